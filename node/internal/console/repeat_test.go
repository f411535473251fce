package console_test

import (
	"testing"

	"github.com/idmesh/idmesh/node/internal/nodetest"
)

func TestSendingAFormAgainAfterALostAnswerIssuesOnce(t *testing.T) {
	needBrowser(t)
	n := nodetest.Founder(t)
	b := newTab(t, n.URL()).open("#/anchors").signIn(n.APIKey("issuer")).fill("Key to vouch for", did(key1))
	b.until(`(() => {
		const real = fetch;
		window.fetch = async (url, request) => {
			const response = await real(url, request);
			if (request.method !== "POST") return response;
			window.fetch = real;
			throw new TypeError("the connection was lost");
		};
		return true;
	})()`)
	b.click("Issue the anchor").see("may or may not").click("Issue the anchor").see("The anchor is issued")
	wantAnchors(n, JSON{"revoked": false})

	b.fill("Display name", "Another").click("Issue the anchor").see("The anchor is issued")
	wantAnchors(n, JSON{"display_name": "Another"}, JSON{})
}

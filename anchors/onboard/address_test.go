package onboard

import (
	"net/netip"
	"strings"
	"testing"
)

// Nothing here is dialled.
func TestWhichAddressesArePublic(t *testing.T) {
	for want, list := range map[bool]string{
		false: `0.0.0.0 0.1.2.3 10.0.0.1 10.255.255.255 100.64.0.0 100.100.100.200 100.127.255.255 127.0.0.1 127.255.0.1
			168.63.129.16 169.254.169.254 172.16.0.0 172.31.255.255 192.0.0.192 192.0.2.1 192.88.99.1 192.168.1.1
			198.18.0.1 198.19.255.255 198.51.100.1 203.0.113.1 224.0.0.1 240.0.0.1 255.255.255.255
			:: ::1 ::10.0.0.1 ::ffff:0:10.0.0.1 fc00::1 fd00:ec2::254 fe80::1 fec0::1 ff02::1 100::1 5f00::1
			64:ff9b:1::1 2001::1 2001:db8::1 2002:7f00:1:: 3fff::1 fe80::1%eth0 2600::1%eth0 64:ff9b::10.0.0.1%eth0`,
		true: `1.0.0.0 9.255.255.255 11.0.0.0 100.63.255.255 100.128.0.0 126.255.255.255 128.0.0.0 169.253.255.255
			172.15.255.255 172.32.0.0 192.167.255.255 192.169.0.0 198.20.0.0 223.255.255.255 2001:200::1 2600::1 2a00::1`,
	} {
		for text := range strings.FieldsSeq(list) {
			spellings := []string{text}
			if !strings.Contains(text, ":") {
				spellings = append(spellings, "::ffff:"+text, "64:ff9b::"+text)
			}
			for _, spelling := range spellings {
				if isPublic(netip.MustParseAddr(spelling)) != want {
					t.Errorf("isPublic(%s) is not %v", spelling, want)
				}
			}
		}
	}
	if isPublic(netip.Addr{}) {
		t.Error("the zero address is public")
	}
}

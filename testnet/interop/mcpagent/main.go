// Command mcpagent calls a tool of an MCP server as an agent of the mesh.
package main

import (
	"context"
	"fmt"
	"log"
	"net/http"
	"os"

	"github.com/modelcontextprotocol/go-sdk/mcp"
	"golang.org/x/oauth2"

	"github.com/idmesh/idmesh/node/client"
)

func main() {
	if len(os.Args) != 6 {
		log.Fatal("usage: mcpagent HOME AGENT NODE SERVER TOOL")
	}
	if err := call(context.Background(), os.Args[1], os.Args[2], os.Args[3], os.Args[4], os.Args[5]); err != nil {
		log.Fatal(err)
	}
}

func call(ctx context.Context, home, id, nodeURL, serverURL, tool string) error {
	node, err := client.New(nodeURL, "")
	if err != nil {
		return err
	}
	agent, err := node.OpenAgent(home, id, nil)
	if err != nil {
		return err
	}
	tokens := agent.TokenSource(ctx, node, client.TokenRequest{Audience: serverURL})
	session, err := mcp.NewClient(&mcp.Implementation{Name: id, Version: "1.0.0"}, nil).Connect(ctx, &mcp.StreamableClientTransport{
		Endpoint:   serverURL,
		HTTPClient: &http.Client{Transport: &oauth2.Transport{Source: tokens}},
	}, nil)
	if err != nil {
		return err
	}
	defer session.Close()
	result, err := session.CallTool(ctx, &mcp.CallToolParams{Name: tool})
	if err != nil {
		return err
	}
	for _, content := range result.Content {
		if text, ok := content.(*mcp.TextContent); ok {
			fmt.Println(text.Text)
		}
	}
	return nil
}

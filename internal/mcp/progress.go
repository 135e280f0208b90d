package mcp

import (
	"cmp"
	"context"
	"sync"
	"time"

	sdk "github.com/modelcontextprotocol/go-sdk/mcp"
)

const progressInterval = time.Second

// begin is the client's Progress hook.
func (c *call) begin(activity string) (done func()) {
	set := func(activity string) {
		c.mu.Lock()
		defer c.mu.Unlock()
		c.activity = activity
	}
	set(activity)
	return func() { set("") }
}

// reportProgress tells a client that has asked how many seconds the call has taken, and what it is
// doing. It does so for a silent command too, since clients give up on a call that says nothing.
// No report follows stop.
func (c *call) reportProgress(ctx context.Context, request *sdk.CallToolRequest) (stop func()) {
	token := request.Params.GetProgressToken()
	if token == nil {
		return func() {}
	}
	stopped := make(chan struct{})
	var reporter sync.WaitGroup
	reporter.Go(func() {
		for elapsed := progressInterval; ; elapsed += progressInterval {
			select {
			case <-stopped:
				return
			case <-ctx.Done():
				return
			case <-time.After(progressInterval):
			}
			report := &sdk.ProgressNotificationParams{ProgressToken: token, Progress: elapsed.Seconds(), Message: c.doing()}
			_ = request.Session.NotifyProgress(ctx, report) // If the client has gone, ctx ends.
		}
	})
	return func() {
		close(stopped)
		reporter.Wait()
	}
}

func (c *call) doing() string {
	c.mu.Lock()
	defer c.mu.Unlock()
	return cmp.Or(c.activity, c.output.lastLine(), "Running")
}

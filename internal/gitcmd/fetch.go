package gitcmd

import "context"

// FetchObjects asks a promisor remote for the objects whose ids are on standard input, as Git
// does when it finds one missing.
func FetchObjects(ctx context.Context, gitDir, remote string) *Command {
	return New(ctx, gitDir, "-c", "fetch.negotiationAlgorithm=noop", "fetch", "--quiet", "--no-tags",
		"--no-write-fetch-head", "--no-auto-gc", "--recurse-submodules=no", "--filter=blob:none", "--stdin", "--", remote)
}

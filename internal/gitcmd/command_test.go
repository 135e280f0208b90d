package gitcmd_test

import (
	"context"
	"errors"
	"strings"
	"testing"

	"vibefs/internal/gitcmd"
	"vibefs/internal/gittest"
)

func TestCommandReportsWhyGitFailed(t *testing.T) {
	t.Parallel()
	gitDir := gittest.New(t).CommonDir()
	if err := gitcmd.New(t.Context(), gitDir, "-c", "a.b=c", "cat-file", "-t", "nothing").Run(); gitcmd.ExitCode(err) != 128 ||
		!strings.HasPrefix(err.Error(), "git cat-file: Not a valid object name") {
		t.Error(err)
	}
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	if err := gitcmd.New(ctx, gitDir, "version").Run(); !errors.Is(err, context.Canceled) {
		t.Error(err)
	}
}

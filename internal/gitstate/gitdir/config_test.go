package gitdir

import (
	"testing"

	"vibefs/internal/gitcmd"
	"vibefs/internal/gitodb"
	"vibefs/internal/gittest"
	"vibefs/internal/must"
)

func TestARelativeRemoteIsResolvedFromTheCheckout(t *testing.T) {
	r := gittest.New(t)
	head := must.Get(gitodb.ParseOID(r.Commit(nil)))(t)
	r.Git("remote", "add", "near", "../near")
	settings := must.Get(gitcmd.NewConfigCache(r.CommonDir()).Get(t.Context()))(t)
	for checkout, want := range map[string]string{
		"/a \"b\\\r#": "/a \"b\\\r#/../near",
		"/new\nline":  "../near", // It cannot be written, and must not spoil the file.
	} {
		d := Dir(t.TempDir())
		must.Succeed(t, d.Prepare(MainRepo{CommonDir: r.CommonDir(), CommandDir: checkout, Format: gitodb.SHA1, Config: settings}, head))
		if got := r.Git("--git-dir="+string(d), "ls-remote", "--get-url", "near"); got != want {
			t.Errorf("the URL is %q, want %q", got, want)
		}
	}
}

package gitdir

import (
	"fmt"
	"os"
	"strings"
	"testing"

	"github.com/go-git/go-git/v5/plumbing/format/config"

	"vibefs/internal/gitcmd"
	"vibefs/internal/gitodb"
	"vibefs/internal/gittest"
	"vibefs/internal/must"
)

func TestGitReadsBackEveryConfigValue(t *testing.T) {
	values := []string{"", "#\r", "\r#", `a\`, "exec 'a b' fsmonitor", "a  b"}
	for b := 1; b < 256; b++ {
		c := string([]byte{byte(b)})
		values = append(values, c+"a", "a"+c+"b", "a"+c)
	}
	var c config.Config
	for i, value := range values {
		set(&c, "test", fmt.Sprintf("key%d", i), value)
	}
	r := gittest.New(t)
	must.Succeed(t, os.WriteFile(r.Path("config"), []byte(encodeConfig(&c)), 0o644))
	listed := strings.Split(r.Git("config", "--file=config", "--list", "-z"), "\x00")
	for i, value := range values {
		if want := fmt.Sprintf("test.key%d\n%s", i, value); listed[i] != want {
			t.Errorf("Git read %q, want %q", listed[i], want)
		}
	}
}

func TestARelativeRemoteIsResolvedFromTheCheckout(t *testing.T) {
	r := gittest.New(t)
	head := must.Get(gitodb.ParseOID(r.Commit(nil)))(t)
	r.Git("remote", "add", "near", "../near")
	settings := must.Get(must.Get(gitcmd.Discover(r.Dir))(t).Config(t.Context()))(t)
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

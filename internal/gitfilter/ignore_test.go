package gitfilter_test

import (
	"os"
	"path/filepath"
	"testing"

	"vibefs/internal/gitcmd"
	"vibefs/internal/gitfilter"
	"vibefs/internal/gittest"
	"vibefs/internal/must"
)

func TestIgnoresCombineEverySourceAsGitDoes(t *testing.T) {
	t.Parallel()
	source := gittest.New(t)
	user := filepath.Join(t.TempDir(), "ignore")
	must.Succeed(t, os.WriteFile(user, []byte("*.user\n*.both\n"), 0o644))
	source.Git("config", "core.excludesFile", user)
	source.Write(map[string]string{
		".git/info/exclude": "*.info\n!*.both\n",
		".gitignore":        "\xef\xbb\xbf*.log\r\n!keep.log\r\nbuild/\r\nspace  \r\nkept\\ \r\n**/gen/*.c\r\n!a.info",
		"sub/.gitignore":    "!*.log\n/only\n",
		"build/.gitignore":  "!*\n",
	})
	config := must.Get(gitcmd.NewConfigCache(source.CommonDir()).Get(t.Context()))(t)
	ignores := must.Get(gitfilter.NewIgnores(config.Git(), gitfilter.OnDisk(source.Dir, config.RuleSettings()), gitfilter.InfoExclude(source.CommonDir())))(t)
	for _, path := range []string{
		"a.user", "a.both", "a.info", "b.info", "a.log", "keep.log", "sub/a.log", "build/x", "sub/build", "space",
		"kept ", "kept", "gen/a.c", "x/y/gen/a.c", "gen/x/a.c", "sub/only", "only", "sub/x/only",
	} {
		source.Write(map[string]string{path: ""})
		_, err := source.Try("check-ignore", "--quiet", path)
		if got := must.Get(ignores.Match(path, false))(t); got != (err == nil) {
			t.Errorf("%q: ignored = %t, and Git disagrees", path, got)
		}
	}
}

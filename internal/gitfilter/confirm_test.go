package gitfilter

import (
	"slices"
	"strings"
	"testing"

	"vibefs/internal/gitcmd"
	"vibefs/internal/gittest"
	"vibefs/internal/must"
)

func ignoresOf(t *testing.T, files map[string]string, excludes ...[]byte) *Ignores {
	repo := gittest.New(t)
	repo.Write(files)
	config := must.Get(gitcmd.NewConfigCache(repo.CommonDir()).Get(t.Context()))(t)
	return must.Get(NewIgnores(config.Git(), OnDisk(repo.Dir, config.RuleSettings()), excludes...))(t)
}

func TestGitConfirmsWhatIsIgnored(t *testing.T) {
	t.Parallel()
	ignores := ignoresOf(t, map[string]string{
		".gitignore":     "\ufeff*.log\r\nbuild/\r\n!keep.log\r\n" + strings.Repeat("**/a/", 40) + "b\n",
		"sub/.gitignore": "/only\n!*.log\nlate.log",
	}, []byte("*.info\nkeep.*"), []byte("\ufeff*.own"))
	deep := strings.Repeat("a/", 100) + "a.log"
	for _, path := range []string{"a.log", ":(top)*.log", "new\nline.log", "build/", "x/build/y", "sub/only", "sub/late.log", "sub/x/a.info", "a.own", deep} {
		if !must.Get(ignores.Match(strings.CutSuffix(path, "/")))(t) {
			t.Fatalf("%q is not ignored", path)
		}
	}
	// These stand for mistakes of the matcher.
	wrong := []string{"source.c", "keep.log", "sub/a.log", "y/build"}
	for _, path := range wrong {
		ignores.ignored = append(ignores.ignored, ignoredPath{path: path, by: ignores.ignored[0].by})
	}
	if got := must.Get(ignores.Unconfirmed(t.Context(), t.TempDir()))(t); !slices.Equal(got, wrong) {
		t.Errorf("unconfirmed: %q, want %q", got, wrong)
	}
}

func TestNothingIgnoredNeedsNoGit(t *testing.T) {
	ignores := ignoresOf(t, map[string]string{".gitignore": "*.log\n"})
	must.Get(ignores.Match("a.c", false))(t)
	t.Setenv("PATH", "")
	must.Get(ignores.Unconfirmed(t.Context(), t.TempDir()))(t)
}

func TestAnOversizedIgnoreFileIsRefusedByName(t *testing.T) {
	t.Parallel()
	ignores := ignoresOf(t, map[string]string{"sub/.gitignore": strings.Repeat("a\n", maxIgnoreLines+1)})
	if _, err := ignores.Match("sub/a", false); err == nil || !strings.Contains(err.Error(), `"sub/.gitignore" is too large`) {
		t.Error(err)
	}
}

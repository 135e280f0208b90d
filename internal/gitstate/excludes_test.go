package gitstate

import (
	"fmt"
	"os"
	"os/user"
	"path/filepath"
	"strings"
	"syscall"
	"testing"

	"vibefs/internal/gitodb"
	"vibefs/internal/gitstate/gitdir"
	"vibefs/internal/gitstate/stage"
	"vibefs/internal/gittest"
	"vibefs/internal/must"
)

// stagesAsItsGit holds the session's tree against git add --all, run on the session's own Git
// directory, and has Git confirm what was left out.
func (f *fixture) stagesAsItsGit() {
	f.t.Helper()
	w := must.Get(f.state.stageAll(f.t.Context(), gitodb.Store))(f.t)
	equal(f.t, "unconfirmed", nil, must.Get(w.unconfirmedIgnored(f.t.Context()))(f.t))
	f.sessionGit("add", "--all")
	equal(f.t, "differences from git add --all", "", f.sessionGit("diff-index", "--cached", w.Root.String()))
}

func TestRuleSettingsAreReadAsTheSessionsGitReadsThem(t *testing.T) {
	home := t.TempDir()
	gittest.At(t, home).Write(fileSet{
		"ignore": "*.secret\n", "attributes": "*.txt text\n", "link": gittest.Symlink("xdg/git"),
		"xdg/git/ignore": "*.default\n", "xdg/git/attributes": "*.default text\n", "xdg/other": "*.other\n",
		"more": "[core]\nexcludesFile = ~/ignore\n",
	})
	me := must.Get(user.Current())(t)
	toRoot := strings.Repeat("/..", 16)
	settings := []string{
		"core.ignoreCase=true", "attr.tree=HEAD", "attr.tree=rules", "attr.tree=missing", "include.path=~/more",
		"core.excludesFile=", "core.excludesFile=/dev/null", "core.excludesFile=~/link/../other", "core.excludesFile=linked",
		"core.excludesFile=%(prefix)" + toRoot + home + "/ignore", "core.excludesFile=:(optional)~/missing",
		"core.excludesFile=:(optional)~/ignore", "core.excludesFile=:(optional)local/ignore", "core.excludesFile=./local/ignore",
		"core.attributesFile=", "core.attributesFile=local/attributes", "core.attributesFile=:(optional)~/attributes",
	}
	if _, err := os.Stat(me.HomeDir); err == nil {
		settings = append(settings, "core.excludesFile=~"+me.Username+toRoot+home+"/ignore")
	}
	p := newProject(t, fileSet{".gitattributes": "*.other text\n"})
	t.Setenv("HOME", home)
	t.Setenv("XDG_CONFIG_HOME", home+"/xdg")
	p.repo.Git("tag", "rules")
	p.commit(fileSet{".gitattributes": "*.secret text\n", ".gitignore": "build/\n"})
	f := p.spawn("s")
	f.write(fileSet{
		".gitattributes": "*.C text\n", "local/ignore": "*.secret\n", "local/attributes": "*.txt text\n",
		"linked": gittest.Symlink("local/ignore"), "Build/a": "", "build/a": "",
		"a.c": "\r\n", "a.txt": "\r\n", "a.secret": "\r\n", "a.default": "\r\n", "a.other": "\r\n",
	})
	index := must.Get(f.state.dir.Read(indexFile))(t)
	try := func(gitDir, setting string) {
		t.Log(setting, "in", gitDir)
		key, value, _ := strings.Cut(setting, "=")
		config := must.Get(os.ReadFile(gitDir + "/config"))(t)
		p.repo.Git("config", "--file", gitDir+"/config", "--add", key, value)
		f.stagesAsItsGit()
		must.Succeed(t, os.WriteFile(gitDir+"/config", config, 0o644))
		must.Succeed(t, f.state.dir.Replace(indexFile, gitdir.File{Content: index, NoSync: true}))
	}
	for _, setting := range settings {
		try(p.repo.CommonDir(), setting)
	}
	for _, setting := range []string{
		"core.ignoreCase=true", "core.excludesFile=", "core.excludesFile=~/ignore", "core.attributesFile=local/attributes", "include.path=~/more",
	} {
		try(f.config.GitDir, setting)
	}
}

func TestRulesAreReadAsTheInstalledGitReadsThem(t *testing.T) {
	t.Parallel()
	f := newProject(t, fileSet{"sparse/.gitignore": "*.o\n", "assumed/.gitignore": "*.o\n"}).spawn("s")
	f.sessionGit("update-index", "--skip-worktree", "sparse/.gitignore")
	f.sessionGit("update-index", "--assume-unchanged", "assumed/.gitignore")
	f.remove("sparse/.gitignore")
	f.remove("assumed/.gitignore")
	f.write(fileSet{
		".gitignore": "test**/out\n", "tests/unit/out/a": "", "tests/out/a": "", "testout": "",
		".gitattributes": "doc**/a text\n*.b builtin_x text\n", "docs/x/a": "\r\n", "docs/a": "\r\n", "a.b": "\r\n",
		"link/.gitignore": gittest.Symlink("rules"), "link/rules": "*\n", "sparse/a.o": "", "assumed/a.o": "",
	})
	f.stagesAsItsGit()
}

func TestAnExcludesFileInAMountIsNotReadThroughTheKernel(t *testing.T) {
	t.Parallel()
	p, mounts := newProject(t, fileSet{"ignore": ".env\n"}), t.TempDir()
	f, other := p.spawn("s"), p.spawn("other")
	f.state.SetMountPoint(mounts + "/s")
	other.state.SetMountPoint(mounts + "/other")
	gittest.At(t, mounts).Write(fileSet{"link": gittest.Symlink("s/ignore"), "beside": ".env\n", "loop": gittest.Symlink("loop")})
	must.Succeed(t, syscall.Mkfifo(mounts+"/fifo", 0o600))
	config := filepath.Join(f.config.GitDir, "config")
	for path, want := range map[string]bool{mounts + "/s/ignore": true, mounts + "/link": true, "../beside": true, "../loop": false, "../fifo": false} {
		p.repo.Git("config", "--file", config, "core.excludesFile", path)
		equal(t, path, want, must.Get(f.state.Ignored(t.Context(), ".env", false))(t))
	}
	p.repo.Git("config", "--file", config, "core.excludesFile", "../other/ignore")
	if _, err := f.state.Ignored(t.Context(), ".env", false); err == nil || !strings.Contains(err.Error(), "in another session") {
		t.Error(err)
	}
}

func TestPnpmsStoreIsLeftOutUnlessARuleNamesIt(t *testing.T) {
	t.Parallel()
	f := newProject(t, fileSet{"a": ""}).spawn("s")
	f.write(fileSet{stage.PnpmStore + "/v10/index/a.json": "{}"})
	equal(t, "git's untracked files", "", f.sessionGit("ls-files", "--others", "--exclude-standard"))
	for rules, want := range map[string]bool{"": false, "*\n!*/\n!*.json\n": false, "!/.pnpm-store/\n": true} {
		f.write(fileSet{".gitignore": rules})
		w := must.Get(f.state.stageAll(t.Context(), gitodb.HashOnly))(t)
		equal(t, "unconfirmed", nil, must.Get(w.unconfirmedIgnored(t.Context()))(t))
		equal(t, fmt.Sprintf("staged under %q", rules), want, must.Get(w.Lookup(stage.PnpmStore))(t).Mode != 0)
	}
}

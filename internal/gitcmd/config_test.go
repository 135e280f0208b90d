package gitcmd_test

import (
	"fmt"
	"os"
	"strings"
	"testing"

	"vibefs/internal/gitcmd"
	"vibefs/internal/gittest"
	"vibefs/internal/must"
)

func TestConfigIsGitsAndFollowsItsFiles(t *testing.T) {
	t.Parallel()
	source := gittest.New(t)
	source.Git("config", "include.path", "more")
	cache := gitcmd.NewConfigCache(source.CommonDir())
	must.Get(cache.Get(t.Context()))(t)
	if first, second := must.Get(cache.Get(t.Context()))(t), must.Get(cache.Get(t.Context()))(t); first != second {
		t.Error("unchanged settings were read again")
	}
	source.Write(map[string]string{".git/more": "[Vibe]\nbare\nempty =\nsize = 2k\nbad = maybe\nList = a\nlist = b\n[vibe \"Sub\"]\nkey = v\n"})
	config := must.Get(cache.Get(t.Context()))(t)
	if !must.Get(config.Bool("vibe.bare", false))(t) || must.Get(config.Bool("vibe.empty", true))(t) || !must.Get(config.Bool("vibe.unset", true))(t) {
		t.Error("a boolean is wrong")
	}
	if size, list := must.Get(config.Int("vibe.SIZE", 0))(t), config.All("vibe.list"); size != 2048 || strings.Join(list, "") != "ab" {
		t.Errorf("size %d, list %q", size, list)
	}
	if _, ok := config.Get("VIBE.Sub.Key"); !ok {
		t.Error("a subsection lost its case")
	}
	if _, err := config.Bool("vibe.bad", false); err == nil || !strings.Contains(err.Error(), "vibe.bad") {
		t.Errorf("a bad boolean: %v", err)
	}
}

func TestPromisorRemotesAreThoseOfAPartialClone(t *testing.T) {
	t.Parallel()
	origin := gittest.New(t)
	origin.Commit(map[string]string{"a": "a"})
	for want, clone := range map[string]*gittest.Repo{"": origin.Clone(), "origin": origin.Clone("--no-local", "--filter=blob:none")} {
		config := must.Get(gitcmd.NewConfigCache(clone.CommonDir()).Get(t.Context()))(t)
		if got := strings.Join(config.PromisorRemotes(), " "); got != want {
			t.Errorf("got %q, want %q", got, want)
		}
	}
}

func TestGitReadsBackEveryConfigValue(t *testing.T) {
	values := []string{"", "#\r", "\r#", `a\`, "exec 'a b' fsmonitor", "a  b"}
	for b := 1; b < 256; b++ {
		c := string([]byte{byte(b)})
		values = append(values, c+"a", "a"+c+"b", "a"+c)
	}
	var settings []gitcmd.Setting
	for i, value := range values {
		settings = append(settings, gitcmd.Setting{Key: fmt.Sprintf("test.key%d", i), Value: value})
	}
	r := gittest.New(t)
	must.Succeed(t, os.WriteFile(r.Path("config"), gitcmd.EncodeConfig(settings), 0o644))
	listed := strings.Split(r.Git("config", "--file=config", "--list", "-z"), "\x00")
	for i, value := range values {
		if want := fmt.Sprintf("test.key%d\n%s", i, value); listed[i] != want {
			t.Errorf("Git read %q, want %q", listed[i], want)
		}
	}
}

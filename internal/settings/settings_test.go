package settings

import (
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"

	"vibefs/internal/gitodb"
	"vibefs/internal/gittest"
	"vibefs/internal/must"
)

func TestSettingsAreFreshAndABadOneSpoilsNoOther(t *testing.T) {
	origin := gittest.New(t)
	repo := must.Get(gitodb.Open(origin.CommonDir(), gitodb.Options{Dir: t.TempDir()}))(t)
	defer func() { must.Succeed(t, repo.Close()) }()
	want, err := Read(t.Context(), repo)
	must.Succeed(t, err)

	for key, value := range map[string]string{
		"mount": "FUSE", "cacheSize": "1g", "idleTimeout": "0", "checkInterval": "2d",
		"artifactDirs": "build/, .venv", "looseFiles": "yes", "artifacts": "sometimes",
	} {
		origin.Git("config", "vibe."+key, value)
	}
	want.Mount, want.CacheBytes, want.IdleTimeout, want.CheckInterval = "fuse", 1<<30, 0, 48*time.Hour
	want.ArtifactDirs, want.LooseFiles = []string{"build", ".venv"}, true
	got, err := Read(t.Context(), repo)
	if diff := cmp.Diff(want, got); diff != "" {
		t.Error(diff)
	}
	if err == nil || !strings.Contains(err.Error(), `vibe.artifacts is "sometimes"`) {
		t.Errorf("error: %v", err)
	}
}

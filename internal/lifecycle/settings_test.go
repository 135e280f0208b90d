package lifecycle

import (
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"
)

func TestSettingsAreFreshAndABadOneSpoilsNoOther(t *testing.T) {
	b := newBench(t)
	want, err := b.Settings(t.Context())
	b.must(err)

	for key, value := range map[string]string{
		"mount": "FUSE", "cacheSize": "1g", "idleTimeout": "0", "checkInterval": "2d",
		"artifactDirs": "build/, .venv", "looseFiles": "yes", "artifacts": "sometimes",
	} {
		b.origin.Git("config", "vibe."+key, value)
	}
	want.Mount, want.CacheBytes, want.IdleTimeout, want.CheckInterval = "fuse", 1<<30, 0, 48*time.Hour
	want.ArtifactDirs, want.LooseFiles = []string{"build", ".venv"}, true
	got, err := b.Settings(t.Context())
	if diff := cmp.Diff(want, got); diff != "" {
		t.Error(diff)
	}
	if err == nil || !strings.Contains(err.Error(), `vibe.artifacts is "sometimes"`) {
		t.Errorf("error: %v", err)
	}
	b.restart(nil)
}

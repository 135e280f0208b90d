package gitdir

import (
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"

	"vibefs/internal/gitcmd"
)

func settingsOf(text string) (settings []gitcmd.Setting) {
	for field := range strings.FieldsSeq(text) {
		key, value, _ := strings.Cut(field, "=")
		settings = append(settings, gitcmd.Setting{Key: key, Value: value})
	}
	return settings
}

func TestMergeKeepsTheSessionsChangesAndTakesTheRest(t *testing.T) {
	const origin = "remote.o.url=a remote.o.fetch=f"
	end := includeSettings.Key + "=" + includeSettings.Value
	for name, c := range map[string]struct{ base, ours, theirs, want string }{
		"changed by one each":        {"a.x=1 a.y=1", "a.x=2 a.y=1", "a.x=1 a.y=3", "a.y=3 a.x=2"},
		"changed by both":            {"a.x=1", "a.x=2", "a.x=3", "a.x=2"},
		"removed by one each":        {"a.x=1 a.y=1 a.z=1", "a.y=1 a.z=1", "a.x=2 a.z=1", "a.z=1"},
		"added by each":              {"", "a.x=1 a.y=1", "a.x=2 b.z=1", "b.z=1 a.x=1 a.y=1"},
		"a change keeps its place":   {"a.x=1 " + end, "a.x=2 " + end, "a.x=1 include.path=i " + end, "a.x=2 include.path=i " + end},
		"includes keep theirs":       {"", "b.y=1", "include.path=i a.x=1 include.path=j", "include.path=i a.x=1 include.path=j b.y=1"},
		"a list takes both":          {"include.path=i include.path=j", "include.path=j include.path=own", "include.path=i include.path=k", "include.path=k include.path=own"},
		"both add one value":         {"", "a.fetch=1", "a.fetch=1", "a.fetch=1"},
		"a cleared list stays so":    {"a.helper= a.helper=1", "a.helper= a.helper=1 a.helper= a.helper=2", "a.helper= a.helper=2", "a.helper= a.helper=2 a.helper= a.helper=2"},
		"a removed remote stays so":  {origin, "", origin + " remote.o.prune=1", ""},
		"a changed remote stays":     {origin, "remote.o.url=b remote.o.fetch=f", "", "remote.o.url=b remote.o.fetch=f"},
		"an unchanged remote goes":   {origin, origin + " a.x=1", "", "a.x=1"},
		"a new URL is the only one":  {origin, "remote.o.url=b remote.o.fetch=f", origin + " remote.o.url=c remote.o.pushurl=c", "remote.o.fetch=f remote.o.url=b"},
		"an unchanged URL is pushed": {origin, origin + " remote.o.prune=1", origin + " remote.o.pushurl=c", origin + " remote.o.pushurl=c remote.o.prune=1"},
	} {
		m := configMerge{base: settingsOf(c.base), ours: settingsOf(c.ours), theirs: settingsOf(c.theirs)}
		merged := m.result()
		if diff := cmp.Diff(settingsOf(c.want), merged); diff != "" {
			t.Errorf("%s (-want +got):\n%s", name, diff)
		}
		// As at the next change of something else, and after a crash between the two writes.
		for _, base := range [][]gitcmd.Setting{m.theirs, m.base} {
			if diff := cmp.Diff(merged, configMerge{base: base, ours: merged, theirs: m.theirs}.result()); diff != "" {
				t.Errorf("%s, merged again (-first +second):\n%s", name, diff)
			}
		}
	}
}

package layout

import (
	"strings"
	"testing"

	"pgregory.net/rapid"
)

func TestIDForKeepsANameThatWillDo(t *testing.T) {
	for _, name := range []string{"feature-auth", "agent-a3f2b1c4d5e6f7081", "JIRA-12_b", "v1.2", strings.Repeat("x", longestID)} {
		if id := IDFor(name); id != name {
			t.Errorf("IDFor(%q) = %q", name, id)
		}
	}
}

func TestIDForGivesEachNameAValidIDOfItsOwn(t *testing.T) {
	piece := rapid.SampledFrom([]string{"a", "-", "_", ".", "..", "/", " ", ".lock", "é", "\xff", "\n", strings.Repeat("long", 15)})
	name := rapid.Map(rapid.SliceOfN(piece, 0, 5), func(pieces []string) string { return strings.Join(pieces, "") })
	rapid.Check(t, func(t *rapid.T) {
		names := rapid.SliceOfN(name, 1, 20).Draw(t, "names")
		owners := map[string]string{}
		for _, name := range append(names, IDFor(names[0])) {
			id := IDFor(name)
			if err := ValidateID(id); err != nil || strings.HasPrefix(id, "-") {
				t.Fatalf("IDFor(%q) = %q: %v", name, id, err)
			}
			if owner, taken := owners[id]; taken && owner != name {
				t.Fatalf("%q and %q both give %q", owner, name, id)
			}
			owners[id] = name
		}
	})
}

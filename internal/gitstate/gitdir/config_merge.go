package gitdir

import (
	"maps"
	"slices"
	"strings"

	"vibefs/internal/gitcmd"
)

// configMerge is a three-way merge of config files, key by key. base is what the session
// last inherited, ours is what it has, and theirs is what it would inherit now.
type configMerge struct {
	base, ours, theirs []gitcmd.Setting
	// migrating says that ours has only what the session added to the repository's settings.
	migrating bool
}

// configSection has the settings of one section by key.
type configSection map[string][]gitcmd.Setting

func bySection(settings []gitcmd.Setting) map[string]configSection {
	sections := map[string]configSection{}
	for _, s := range settings {
		name, _ := gitcmd.SplitKey(s.Key)
		if sections[name] == nil {
			sections[name] = configSection{}
		}
		sections[name][s.Key] = append(sections[name][s.Key], s)
	}
	return sections
}

// result keeps the order of theirs, which decides what an included file overrides. What
// only the session has comes last.
func (m configMerge) result() (merged []gitcmd.Setting) {
	base, ours, theirs := bySection(m.base), bySection(m.ours), bySection(m.theirs)
	pending := map[string][]gitcmd.Setting{}
	for _, s := range slices.Concat(m.theirs, m.ours) {
		if _, known := pending[s.Key]; !known {
			section, _ := gitcmd.SplitKey(s.Key)
			pending[s.Key] = sectionMerge{section, base[section], ours[section], theirs[section], m.migrating}.values(s.Key)
		}
	}
	copied := m.ours[:max(0, slices.Index(m.ours, includeSettings))]
	for _, s := range m.theirs {
		switch values := pending[s.Key]; {
		case len(values) == 0:
		case values[0] == s:
			merged, pending[s.Key] = append(merged, s), values[1:]
		case !gitcmd.IsList(s.Key) && slices.Contains(copied, values[0]): // It stays where git config changed it.
			merged, pending[s.Key] = append(merged, values...), nil
		}
	}
	for _, s := range m.ours {
		if values := pending[s.Key]; len(values) > 0 && values[0] == s {
			merged, pending[s.Key] = append(merged, s), values[1:]
		}
	}
	return merged
}

// sectionMerge is one section of each file of a configMerge.
type sectionMerge struct {
	name               string
	base, ours, theirs configSection
	migrating          bool
}

// values returns what a key has after the merge.
func (m sectionMerge) values(key string) []gitcmd.Setting {
	url := m.name + ".url"
	switch {
	case m.isWhole() && m.base != nil && m.ours == nil:
		return nil
	case m.isWhole() && m.theirs == nil && !maps.EqualFunc(m.ours, m.base, slices.Equal):
		return m.ours[key]
	case key == m.name+".pushurl" && !m.migrating && m.changed(url) && !slices.Equal(m.ours[url], m.theirs[url]):
		return m.ours[key] // A new one would send pushes past the URL that the session chose.
	case !m.changed(key):
		return m.theirs[key]
	case gitcmd.IsList(key):
		return mergeLists(m.base[key], m.ours[key], m.theirs[key])
	}
	return m.ours[key]
}

// isWhole reports whether the section describes one thing, a part of which is of no use.
func (m sectionMerge) isWhole() bool {
	return slices.ContainsFunc([]string{"remote.", "branch.", "submodule."}, func(kind string) bool { return strings.HasPrefix(m.name, kind) })
}

func (m sectionMerge) changed(key string) bool { return !slices.Equal(m.ours[key], m.base[key]) }

// mergeLists returns theirs, without what the session removed, and then what it added.
func mergeLists(base, ours, theirs []gitcmd.Setting) []gitcmd.Setting {
	kept, added := without(theirs, without(base, ours)), without(ours, base)
	// A value that both have added counts once. An empty one clears a list, though, so
	// it and all after it must stay.
	end := slices.IndexFunc(added, func(s gitcmd.Setting) bool { return s.Value == "" })
	if end < 0 {
		end = len(added)
	}
	return slices.Concat(kept, without(added[:end], kept), added[end:])
}

// without takes one setting out of a list for each that another has.
func without(list, other []gitcmd.Setting) []gitcmd.Setting {
	list = slices.Clone(list)
	for _, s := range other {
		if i := slices.Index(list, s); i >= 0 {
			list = slices.Delete(list, i, i+1)
		}
	}
	return list
}

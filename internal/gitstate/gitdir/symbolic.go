package gitdir

import (
	"errors"
	"maps"
	"strings"
)

// FollowSymbolic gives d the repository's symbolic refs, such as a remote's HEAD. Each map has
// their targets by their names: before as d last got them, and now as they are. One that d has
// changed stays, unless it leads nowhere.
func (d Dir) FollowSymbolic(before, now map[string]string) (err error) {
	names := map[string]string{}
	maps.Copy(names, before)
	maps.Copy(names, now)
	var refs Refs
	for name := range names {
		own, want := d.symbolicTarget(name), now[name]
		if own == want {
			continue
		}
		if refs == nil {
			if refs, err = ReadRefs(d); err != nil {
				return err
			}
		}
		unchanged := own == before[name] || own != "" && refs[own].IsZero()
		if !unchanged || !refs[name].IsZero() || refs.InTheWayOf(name) != "" || want != "" && refs[want].IsZero() || !d.tryLock(name) {
			continue
		}
		if want == "" {
			err = errors.Join(err, d.RemoveRef(name))
		} else {
			err = errors.Join(err, d.Replace(name, File{Content: []byte("ref: " + want + "\n")}))
		}
		d.unlockRefs([]string{name})
	}
	return err
}

// symbolicTarget returns "" for all but a symbolic ref.
func (d Dir) symbolicTarget(name string) string {
	text, _ := d.Read(name) // What cannot be read cannot be locked or replaced either.
	if target, ok := strings.CutPrefix(strings.TrimSpace(string(text)), "ref: "); ok {
		return target
	}
	return ""
}

package lifecycle

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"slices"
	"strings"

	"vibefs/internal/store"
)

// A casualty is an object that is missing or damaged.
type casualty struct {
	object store.Hash
	fault  error
	uses   []use
}

// checkStore verifies every object that is in use and, to repair, heals those of
// which there is a good copy anywhere. It names the files that need the rest.
func (c *checker) checkStore(ctx context.Context) {
	defer c.store.Hold()()
	casualties, failures, err := c.findCasualties(ctx, c.Deep)
	// A list that was healed may lead to more, so go on while anything heals.
	for err == nil && c.Repair && len(casualties) > 0 {
		if err = c.heal(ctx, casualties); err != nil || !c.noteHealed(casualties) {
			break
		}
		casualties, failures, err = c.findCasualties(ctx, false)
	}
	for _, lost := range casualties {
		c.report("", lost.problem(c.Repair))
	}
	for _, failure := range append(failures, err) {
		if failure != nil && !errors.As(failure, new(unopenedError)) { // which checkSession reports
			c.report("", failure.Error())
		}
	}
}

func (c *checker) noteHealed(casualties []*casualty) (found bool) {
	for _, lost := range casualties {
		if c.store.Has(lost.object) {
			c.Repaired, found = append(c.Repaired, Problem{Detail: lost.String()}), true
		}
	}
	return found
}

func (m *Manager) findCasualties(ctx context.Context, deep bool) (casualties []*casualty, failures []error, err error) {
	var refs store.Refs
	failures = m.allUses(ctx, func(u use) { refs.Add(u.object) })
	faults, err := m.store.Verify(ctx, &refs, deep)
	if len(faults) == 0 {
		return nil, failures, err
	}
	byObject := map[store.Hash]*casualty{}
	m.allUses(ctx, func(u use) {
		if faults[u.object] == nil {
			return
		}
		if byObject[u.object] == nil {
			byObject[u.object] = &casualty{object: u.object, fault: faults[u.object]}
			casualties = append(casualties, byObject[u.object])
		}
		byObject[u.object].uses = append(byObject[u.object].uses, u)
	})
	return casualties, failures, nil
}

func (c *casualty) String() string {
	state := "unreadable (" + c.fault.Error() + ")"
	if errors.Is(c.fault, fs.ErrNotExist) {
		state = "missing"
	} else if errors.Is(c.fault, store.ErrDamaged) {
		state = "damaged"
	}
	return fmt.Sprintf("store object %s is %s, and is needed by %s", c.object, state, c.users())
}

func (c *casualty) problem(repairTried bool) string {
	if repairTried {
		return c.String() + "; no other copy was found, so put one in any session and repair again, or delete what needs it"
	}
	return c.String()
}

// users names every file that has the object as its content.
func (c *casualty) users() string {
	var names []string
	for _, u := range c.uses {
		if u.snapshot == "" {
			names = append(names, fmt.Sprintf("%s in %s", u, u.session))
		} else {
			names = append(names, fmt.Sprintf("%s in snapshot %s of %s", u, u.snapshot, u.session))
		}
	}
	return strings.Join(slices.Compact(names), ", ")
}

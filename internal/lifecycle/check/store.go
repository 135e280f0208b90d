package check

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"slices"
	"strings"

	"vibefs/internal/store"
)

// A damagedObject is an object that the store lacks or cannot give back intact.
type damagedObject struct {
	hash       store.Hash
	fault      error
	references []reference
}

// checkStore verifies every object that is in use and, to repair, restores those of
// which there is a good copy anywhere. It names the files that need the rest.
func (c *checker) checkStore(ctx context.Context) {
	defer c.state.Store.Hold()()
	damaged, failures, err := c.state.findDamaged(ctx, c.Deep)
	// A restored list may name more objects, so go on while anything is restored.
	for err == nil && c.Repair && len(damaged) > 0 {
		if err = c.repairStore(ctx, damaged); err != nil || !c.noteRepaired(damaged) {
			break
		}
		damaged, failures, err = c.state.findDamaged(ctx, false)
	}
	for _, d := range damaged {
		c.report("", d.problem(c.Repair))
	}
	for _, failure := range append(failures, err) {
		if failure != nil && !errors.As(failure, new(openError)) { // which checkSession reports
			c.report("", failure.Error())
		}
	}
}

func (c *checker) noteRepaired(damaged []*damagedObject) (found bool) {
	for _, d := range damaged {
		if c.state.Store.Has(d.hash) {
			c.Repaired, found = append(c.Repaired, Problem{Detail: d.String()}), true
		}
	}
	return found
}

func (st State) findDamaged(ctx context.Context, deep bool) (damaged []*damagedObject, failures []error, err error) {
	var refs store.Refs
	failures = st.walkReferences(ctx, func(r reference) { refs.Add(r.Object) })
	faults, err := st.Store.Verify(ctx, &refs, deep)
	if len(faults) == 0 {
		return nil, failures, err
	}
	byObject := map[store.Hash]*damagedObject{}
	st.walkReferences(ctx, func(r reference) {
		if faults[r.Object] == nil {
			return
		}
		if byObject[r.Object] == nil {
			byObject[r.Object] = &damagedObject{hash: r.Object, fault: faults[r.Object]}
			damaged = append(damaged, byObject[r.Object])
		}
		byObject[r.Object].references = append(byObject[r.Object].references, r)
	})
	return damaged, failures, nil
}

func (d *damagedObject) String() string {
	state := "unreadable (" + d.fault.Error() + ")"
	if errors.Is(d.fault, fs.ErrNotExist) {
		state = "missing"
	} else if errors.Is(d.fault, store.ErrDamaged) {
		state = "damaged"
	}
	return fmt.Sprintf("store object %s is %s, and is needed by %s", d.hash, state, d.users())
}

func (d *damagedObject) problem(repairTried bool) string {
	if repairTried {
		return d.String() + "; no other copy was found, so put one in any session and repair again, or delete what needs it"
	}
	return d.String()
}

// users names every file that has the object as its content.
func (d *damagedObject) users() string {
	var names []string
	for _, r := range d.references {
		if r.snapshot == "" {
			names = append(names, fmt.Sprintf("%s in %s", r, r.session))
		} else {
			names = append(names, fmt.Sprintf("%s in snapshot %s of %s", r, r.snapshot, r.session))
		}
	}
	return strings.Join(slices.Compact(names), ", ")
}

package check

import (
	"context"

	"vibefs/internal/lifecycle/snapshot"
)

// A reference is a [snapshot.Reference], and who holds it.
type reference struct {
	snapshot.Reference
	session  string
	snapshot string // empty for the session as it is now
}

// An openError is that of a session, as against a snapshot, that cannot be read.
type openError struct{ error }

// walkReferences visits every reference, and says what it could not read.
func (st State) walkReferences(ctx context.Context, visit func(reference)) (failures []error) {
	for _, id := range st.Sessions.IDs() {
		if err := ctx.Err(); err != nil {
			return append(failures, err)
		}
		if found := st.walkSession(ctx, id, visit); st.Sessions.Exists(id) { // else it was closed meanwhile
			failures = append(failures, found...)
		}
	}
	return failures
}

func (st State) walkSession(ctx context.Context, id string, visit func(reference)) (failures []error) {
	heldBy := func(name string) func(snapshot.Reference) {
		return func(r snapshot.Reference) { visit(reference{Reference: r, session: id, snapshot: name}) }
	}
	s, err := st.Sessions.Open(ctx, id)
	if err == nil {
		heldBy("")(snapshot.Reference{Kind: snapshot.Listing, Object: s.Files.Manifest()})
		err = snapshot.WalkFileReferences(s.Files, heldBy(""))
	}
	if err == nil {
		if lower := s.Files.Lower(); lower != nil { // A program may have a file of it open that the session has deleted.
			heldBy("")(snapshot.Reference{Kind: snapshot.Listing, Object: lower.Files.Manifest()})
			err = snapshot.WalkFileReferences(lower.Files, func(r snapshot.Reference) {
				// What the session had replaced before it was mounted, gc may have taken, and the overlay hides.
				if r.Object.IsZero() || st.Store.Has(r.Object) {
					heldBy("")(r)
				}
			})
		}
	}
	if err != nil {
		failures = append(failures, openError{err})
	}
	catalog := snapshot.CatalogOf(st.Layout, id)
	snapshots, unreadable, err := catalog.List()
	if failures = append(failures, unreadable...); err != nil {
		failures = append(failures, err)
	}
	for _, saved := range snapshots {
		if err := saved.WalkReferences(st.Sessions.Config(id), heldBy(saved.Name)); err != nil {
			failures = append(failures, catalog.Unreadable(saved.Name, err))
		}
	}
	return failures
}

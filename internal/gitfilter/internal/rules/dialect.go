package rules

// Dialect is how one Git reads rules. The zero value is that of Git 2.39 on a disk
// that tells case apart.
type Dialect struct {
	FoldCase bool
	// Changes is called only for a rule on which releases of Git disagree.
	Changes func() Changes
}

// Changes says which of the changes in the reading of rules a Git has.
type Changes struct {
	// PlainStarsAfterText says that the stars of "a**/b" match no slash, as since Git 2.52.
	PlainStarsAfterText bool
	// ReservesBuiltin says that no rule may set an attribute whose name starts with
	// "builtin_", as since Git 2.44.
	ReservesBuiltin bool
}

func (d Dialect) changes() Changes {
	if d.Changes == nil {
		return Changes{}
	}
	return d.Changes()
}

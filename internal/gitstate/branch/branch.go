// Package branch reads and changes the branches of the user's repository, for the
// sessions that are on one.
//
// Git does not know of sessions, so nothing in Git keeps a checkout from using a session's
// branch. This package therefore looks at the checkouts before each change, and changes a
// ref only by compare-and-swap.
package branch

import (
	"slices"
	"strings"
	"unicode/utf8"

	"github.com/go-git/go-git/v5/plumbing"

	"vibefs/internal/gitodb"
	"vibefs/internal/refusal"
)

// Prefix begins the full name of every branch.
const Prefix = "refs/heads/"

// A Branch is the one of the repository's that belongs to a session. A detached session
// has the zero Branch. It is part of the stored format.
type Branch struct {
	// Name is the short name, such as "fix-login".
	Name string `json:"name"`
	// Made says that VibeFS made the branch for the session, and so may delete it.
	Made bool `json:"made,omitempty"`
	// Start is the branch's commit when the session got it.
	Start gitodb.OID `json:"start"`
	// Inherited is the last commit of the branch that the session did not put there, if any.
	Inherited gitodb.OID `json:"inherited,omitzero"`
}

// Ref returns the full name, or "" for the zero Branch.
func (b Branch) Ref() string {
	if b.Name == "" {
		return ""
	}
	return Prefix + b.Name
}

// CheckName refuses a name that `git branch` would.
func CheckName(name string) error {
	if name == "HEAD" || strings.HasPrefix(name, "-") || !ValidRef(Prefix+name) {
		return refusal.Usagef("%q is not a valid branch name; `git help check-ref-format` has the rules", name)
	}
	return nil
}

// ValidRef reports whether Git can make a ref with a full name, and JSON can hold that.
func ValidRef(ref string) bool {
	const longestPart = 255 - len(".vibe.lock") // A file's name must also have room for the ending of a lock.
	tooLong := slices.ContainsFunc(strings.Split(ref, "/"), func(part string) bool { return len(part) > longestPart })
	return !tooLong && utf8.ValidString(ref) && plumbing.ReferenceName(ref).Validate() == nil
}

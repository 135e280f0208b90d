package gitdir

import (
	"errors"

	"vibefs/internal/gitcmd"
	"vibefs/internal/gitodb"
	"vibefs/internal/packedrefs"
)

var errAskGit = errors.New("only Git can look this ref up")

// Lookup returns what HEAD or a ref's full name points at in a checkout of the
// user's, or zero if there is no such ref. The repository must keep its refs in
// files. This spares a process; on any error, ask Git.
func Lookup(checkout gitcmd.Location, ref string) (gitodb.OID, error) {
	read := func(name string) ([]byte, error) {
		switch {
		case name == "HEAD":
			return Dir(checkout.GitDir).Read(name)
		case isPrivate([]byte(name)):
			return nil, errAskGit
		default:
			return Dir(checkout.CommonDir).Read(name)
		}
	}
	found, err := follow(ref, read, func(name string) (gitodb.OID, error) { return packedrefs.Lookup(checkout.CommonDir, name) })
	return found.Commit, err
}

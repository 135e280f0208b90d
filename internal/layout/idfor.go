package layout

import (
	"crypto/sha256"
	"encoding/hex"
	"strings"
)

// hashDigits is the length of the hash that ends an id which [IDFor] has made.
const hashDigits = 12

// IDFor returns the session id for any name, such as one that another program chose. That is the
// name itself where it will do, and otherwise what is legible of it, "_" and a hash. Different
// names get different ids.
func IDFor(name string) string {
	if NameFault(name) == "" && !strings.HasPrefix(name, "-") && !endsInHash(name) {
		return name
	}
	words := strings.FieldsFunc(name, func(r rune) bool { return !isIDRune(r) || r == '.' || r == '-' })
	legible := strings.Join(words, "-")
	legible = legible[:min(len(legible), longestID-len("_")-hashDigits)]
	sum := sha256.Sum256([]byte(name))
	return legible + "_" + hex.EncodeToString(sum[:hashDigits/2])
}

// endsInHash reports whether a name could be the id of another.
func endsInHash(name string) bool {
	at := len(name) - hashDigits
	return at > 0 && name[at-1] == '_' && strings.Trim(name[at:], "0123456789abcdef") == ""
}

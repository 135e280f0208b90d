package gitstate

import (
	"strconv"
	"strings"

	"vibefs/internal/gitodb"
)

// short abbreviates a commit for a message.
func short(commit gitodb.OID) string {
	const digits = 12
	return commit.String()[:min(digits, len(commit.String()))]
}

// sample quotes the first few paths of a list that may be long.
func sample(paths []string) string {
	const most = 5
	var quoted []string
	for _, path := range paths[:min(len(paths), most)] {
		quoted = append(quoted, strconv.Quote(path))
	}
	if len(paths) > most {
		quoted = append(quoted, "and "+strconv.Itoa(len(paths)-most)+" more")
	}
	return strings.Join(quoted, ", ")
}

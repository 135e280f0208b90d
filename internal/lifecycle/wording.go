package lifecycle

import (
	"fmt"
	"strings"
)

// someOf lists the first few of some names.
func someOf(names []string) string {
	const most = 5
	list := strings.Join(names[:min(len(names), most)], ", ")
	if len(names) > most {
		list += fmt.Sprintf(" and %d more", len(names)-most)
	}
	return list
}

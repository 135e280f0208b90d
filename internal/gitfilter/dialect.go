package gitfilter

import (
	"cmp"
	"context"
	"strings"
	"sync"

	"vibefs/internal/gitcmd"
	"vibefs/internal/gitfilter/internal/rules"
	"vibefs/internal/gitversion"
)

// probes has what each Git that was asked has answered.
var probes struct {
	sync.Mutex
	answers map[gitcmd.Installation]rules.Changes
}

// dialectOf returns how a Git reads rules. That Git is asked, once, when the first rule
// turns up on which releases disagree: a vendor may have taken a change over early.
func dialectOf(git gitcmd.Installation, foldCase bool) rules.Dialect {
	return rules.Dialect{FoldCase: foldCase, Changes: func() rules.Changes {
		probes.Lock()
		defer probes.Unlock()
		changes, known := probes.answers[git]
		if known {
			return changes
		}
		changes, err := probeChanges()
		if err != nil { // as on a full disk
			changes = rules.Changes{PlainStarsAfterText: git.Release >= gitversion.Of(2, 52), ReservesBuiltin: git.Release >= gitversion.Of(2, 44)}
		}
		if probes.answers == nil {
			probes.answers = map[gitcmd.Installation]rules.Changes{}
		}
		probes.answers[git] = changes
		return changes
	}}
}

func probeChanges() (rules.Changes, error) {
	repo, err := newEmptyRepo("")
	if err != nil {
		return rules.Changes{}, err
	}
	defer repo.remove()
	err = repo.write(attributesName, []byte("a**/b deep\nb builtin_probe unreserved\n"))
	out, gitErr := repo.git(context.Background(), "check-attr", "--all", "ax/y/b").Text()
	return rules.Changes{
		PlainStarsAfterText: !strings.Contains(out, "deep: set"),
		ReservesBuiltin:     !strings.Contains(out, "unreserved: set"),
	}, cmp.Or(err, gitErr)
}

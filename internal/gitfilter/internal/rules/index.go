package rules

import (
	"iter"
	"strings"

	"vibefs/internal/wildmatch"
)

const (
	// minIndexed is the number of rules from which an index is quicker than trying each.
	minIndexed = 128
	// maxKey is the number of bytes that a key has room for.
	maxKey = 8
	// keysTried bounds the search for a pattern's key.
	keysTried = 64
)

// An index finds the few rules of a long file that a path can match. Each rule is filed
// under a few bytes that every path which it matches has in it.
type index struct {
	count int
	// byKey has the rules' numbers, in rising order. It is nil for a short file. A pattern
	// that is all wildcards has the key zero.
	byKey map[uint64][]int32
	// lengths has a bit set for each length that some key has.
	lengths uint
}

func newIndex(count int, patternOf func(int) *pattern) index {
	ix := index{count: count}
	if count < minIndexed {
		return ix
	}
	ix.byKey = make(map[uint64][]int32, count)
	for i := range count {
		key, length := ix.rarestKey(patternOf(i))
		ix.byKey[key] = append(ix.byKey[key], int32(i))
		ix.lengths |= 1 << length
	}
	return ix
}

// rarestKey prefers the longest of the keys that the fewest rules have so far.
func (ix *index) rarestKey(p *pattern) (best uint64, length int) {
	sharers, tried := 0, 0
	for run := range p.literalRuns() {
		n := min(len(run), maxKey)
		for at := len(run) - n; at >= 0 && n > 0 && tried < keysTried; at-- {
			tried++
			key := keyOf(run[at : at+n])
			if others := len(ix.byKey[key]); length == 0 || others < sharers || others == sharers && n > length {
				best, length, sharers = key, n, others
			}
			if sharers == 0 && length == maxKey {
				return best, length
			}
		}
	}
	return best, length
}

// keyOf folds case, so that one index serves both ways of matching.
func keyOf(text string) (key uint64) {
	for i := range len(text) {
		key = key<<8 | uint64(wildmatch.Lower(text[i]))
	}
	return key
}

// candidates yields, last first, the number of each rule that may match path.
func (ix *index) candidates(path string) iter.Seq[int] {
	return func(yield func(int) bool) {
		if ix.byKey != nil {
			mergeBackward(ix.lists(path), yield)
			return
		}
		for i := ix.count - 1; i >= 0; i-- {
			if !yield(i) {
				return
			}
		}
	}
}

// lists returns the rules of each key that path has, once.
func (ix *index) lists(path string) (lists [][]int32) {
	seen := map[uint64]bool{}
	add := func(key uint64) {
		if list := ix.byKey[key]; list != nil && !seen[key] {
			lists, seen[key] = append(lists, list), true
		}
	}
	add(0)
	for n := 1; n <= maxKey; n++ {
		for at := 0; at+n <= len(path) && ix.lengths&(1<<n) != 0; at++ {
			add(keyOf(path[at : at+n]))
		}
	}
	return lists
}

func mergeBackward(lists [][]int32, yield func(int) bool) {
	for {
		from, highest := 0, int32(-1)
		for i, list := range lists {
			if len(list) > 0 && list[len(list)-1] > highest {
				from, highest = i, list[len(list)-1]
			}
		}
		if highest < 0 || !yield(int(highest)) {
			return
		}
		lists[from] = lists[from][:len(lists[from])-1]
	}
}

// literalRuns yields stretches of the pattern that any path which it matches contains.
func (p *pattern) literalRuns() iter.Seq[string] {
	return func(yield func(string) bool) {
		run, text, at := p.literal, p.rest.Pattern, 0
		for yield(run) && at < len(text) {
			switch text[at] {
			case '[':
				if at = p.rest.SetEnd(at); at == 0 {
					return
				}
			case '\\':
				at = min(at+2, len(text))
			case '*': // "**/" may stand for no directory, and so for no slash
				at = len(text) - len(strings.TrimPrefix(text[at+1:], "/"))
			case '?':
				at++
			}
			run = text[at:]
			if end := strings.IndexAny(run, wildcards); end >= 0 {
				run = run[:end]
			}
			at += len(run)
		}
	}
}

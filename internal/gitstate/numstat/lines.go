package numstat

import (
	"bytes"
	"slices"

	"github.com/cespare/xxhash/v2"
)

// maxEdits bounds the search for a shortest edit script, which takes time by its square.
const maxEdits = 4000

func countLines(before, after []byte) Lines {
	if isBinary(before) || isBinary(after) {
		return Lines{}
	}
	a, b := hashLines(before), hashLines(after)
	common := commonLines(a, b)
	return Lines{Added: len(b) - common, Removed: len(a) - common}
}

// isBinary is Git's test.
func isBinary(content []byte) bool {
	const examined = 8000
	return bytes.IndexByte(content[:min(len(content), examined)], 0) >= 0
}

func hashLines(content []byte) (hashes []uint64) {
	for line := range bytes.Lines(content) {
		hashes = append(hashes, xxhash.Sum64(line))
	}
	return hashes
}

// commonLines is the length of a longest common subsequence, by Myers's greedy algorithm.
func commonLines(a, b []uint64) int {
	if len(a) == 0 || len(b) == 0 {
		return 0
	}
	inA, inB := occurrences(a), occurrences(b)
	// A line that only one side has cannot be common, and most edits consist of those.
	a = slices.DeleteFunc(slices.Clone(a), func(line uint64) bool { return inB[line] == 0 })
	b = slices.DeleteFunc(slices.Clone(b), func(line uint64) bool { return inA[line] == 0 })
	limit := min(len(a)+len(b), maxEdits)
	furthest, middle := make([]int, 2*limit+3), limit+1 // how far into a each diagonal has come
	for edits := 0; edits <= limit; edits++ {
		for k := -edits; k <= edits; k += 2 {
			x := furthest[middle+k-1] + 1
			if k == -edits || k != edits && furthest[middle+k+1] >= x {
				x = furthest[middle+k+1]
			}
			for x < len(a) && x-k < len(b) && a[x] == b[x-k] {
				x++
			}
			if furthest[middle+k] = x; x >= len(a) && x-k >= len(b) {
				return (len(a) + len(b) - edits) / 2
			}
		}
	}
	// So much has moved that order is given up on. The edits that were tried are still certain.
	common := 0
	for line, count := range inA {
		common += min(count, inB[line])
	}
	return min(common, (len(a)+len(b)-limit)/2)
}

func occurrences(lines []uint64) map[uint64]int {
	counts := make(map[uint64]int, len(lines))
	for _, line := range lines {
		counts[line]++
	}
	return counts
}

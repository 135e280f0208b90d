package numstat

import (
	"fmt"
	"strconv"
	"strings"
	"testing"

	"pgregory.net/rapid"

	"vibefs/internal/gitodb"
	"vibefs/internal/gitstate/stage"
	"vibefs/internal/gittest"
	"vibefs/internal/must"
)

// plainCommonLines is the textbook's table.
func plainCommonLines(a, b []uint64) int {
	row := make([]int, len(b)+1)
	for _, line := range a {
		next := make([]int, len(b)+1)
		for j := range b {
			if next[j+1] = max(next[j], row[j+1]); line == b[j] {
				next[j+1] = row[j] + 1
			}
		}
		row = next
	}
	return row[len(b)]
}

func TestCommonLinesAreALongestCommonSubsequence(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		lines := rapid.SliceOfN(rapid.Uint64Range(0, 6), 0, 40)
		a, b := lines.Draw(t, "a"), lines.Draw(t, "b")
		if got, want := commonLines(a, b), plainCommonLines(a, b); got != want {
			t.Fatalf("got %d, want %d", got, want)
		}
	})
}

func TestAFileThatIsReorderedBeyondTheSearchStillCountsAsChanged(t *testing.T) {
	const length = 3 * maxEdits
	a, b := make([]uint64, length), make([]uint64, length)
	for i := range a {
		a[i], b[length-1-i] = uint64(i), uint64(i)
	}
	if common := commonLines(a, b); common < 1 || common > length-maxEdits/2 {
		t.Errorf("%d of %d lines are common", common, length)
	}
}

func numbered(name string, from, to int) (text string) {
	for i := from; i < to; i++ {
		text += name + strconv.Itoa(i) + "\n"
	}
	return text
}

func TestCountsAreGits(t *testing.T) {
	r := gittest.New(t)
	before := r.Commit(map[string]string{
		"edited": numbered("e", 0, 20), "deleted": numbered("d", 0, 7), "renamed": numbered("r", 0, 30), "moved": numbered("m", 0, 30),
		"twin1": "twin\n", "twin2": "twin\n", "unended": "end", "binary": "\x00\n", "crlf": "a\nb\n",
	})
	r.Remove("deleted", "renamed", "moved", "twin1", "twin2")
	after := r.Commit(map[string]string{
		"edited": numbered("e", 10, 20) + numbered("e", 0, 4) + "new\n", "added": numbered("a", 0, 5), "renamed2": numbered("r", 0, 30),
		"dir/moved": numbered("m", 3, 31), "twin3": "twin\n", "unended": "end\n", "binary": "\x00\nmore\n", "crlf": "a\r\nb\n", "empty": "",
	})
	var want Lines
	for line := range strings.Lines(r.Git("diff", "--numstat", "--find-renames", before, after)) {
		var added, removed int
		_, _ = fmt.Sscan(line, &added, &removed) // A binary file has dashes.
		want.Added, want.Removed = want.Added+added, want.Removed+removed
	}

	repo := must.Get(gitodb.Open(r.CommonDir(), gitodb.Options{Dir: t.TempDir()}))(t)
	t.Cleanup(func() { must.Succeed(t, repo.Close()) })
	tree := func(commit string) gitodb.OID {
		return must.Get(gitodb.ParseOID(r.Git("rev-parse", commit+"^{tree}")))(t)
	}
	changes, reads := must.Get(stage.Compare(repo, tree(before), tree(after)))(t), 0
	read := func(_ string, blob gitodb.OID) ([]byte, bool) {
		reads++
		return must.Get(repo.Blob(blob))(t), true
	}
	var counter Counter
	for range 2 {
		reads = 0
		if got := counter.Count(changes, read); got != want {
			t.Errorf("got %+v, want %+v", got, want)
		}
	}
	if reads > 0 {
		t.Errorf("counting the same changes again read %d files", reads)
	}
}

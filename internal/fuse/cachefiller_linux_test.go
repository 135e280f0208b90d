package fuse

import (
	"crypto/sha256"
	"fmt"
	"maps"
	"runtime"
	"slices"
	"strings"
	"testing"

	"vibefs/internal/must"
)

// manyFiles returns directories of files whose sizes lie around the edges of a page and of a fillBuffer.
func manyFiles() map[string]string {
	sizes := []int{1, 4095, 4096, 4097, 0, 70_000, 300}
	files := map[string]string{"5/largest": strings.Repeat("l", fillBufferSize-1), "5/too-large": strings.Repeat("t", fillBufferSize)}
	for i := range 400 {
		size := sizes[i%len(sizes)]
		files[fmt.Sprintf("%d/%03d", i/40, i)] = strings.Repeat(fmt.Sprint(i, " "), size)[:size]
	}
	return files
}

const scanScript = `find [0-9] -type f | sort | xargs cat | sha256sum`

func digest(files map[string]string) string {
	sum := sha256.New()
	for _, name := range slices.Sorted(maps.Keys(files)) {
		sum.Write([]byte(files[name]))
	}
	return fmt.Sprintf("%x  -", sum.Sum(nil))
}

func TestAFilledCacheHasWhatPlainReadsGive(t *testing.T) {
	files := manyFiles()
	plain, filling := newFixture(t, files), newFixture(t, files)
	plain.server.filler.stop()
	const script = scanScript + `; find [0-9] -type f -printf '%p %s\n'`
	want := plain.sh(script)
	if !strings.HasPrefix(want, digest(files)) {
		t.Errorf("plain reads gave %.67s", want)
	}
	filling.want(script, want)
	if with, without := filling.takeCounts(), plain.takeCounts(); with["READ"]*5 > without["READ"] || without["PUSH"] > 0 {
		t.Errorf("with filling: %v\nwithout: %v", with, without)
	}
}

func TestReadersThatGoBackwardsSideBySideAreFilledToo(t *testing.T) {
	files := manyFiles()
	f := newFixture(t, files)
	f.sh(`for dirs in '[0-4]' '[5-9]'; do find $dirs -type f | sort -r | xargs cat >/dev/null & done; wait`)
	if counts := f.takeCounts(); counts["READ"]*8 > len(files) {
		t.Errorf("requests for %d files: %v", len(files), counts)
	}
	f.want(scanScript, digest(files))
}

func TestReadingAFewFilesTriggersNoReadahead(t *testing.T) {
	f := newFixture(t, manyFiles())
	f.sh(`cat 0/000 0/001 0/002 0/003 0/005 0/006; ls -R; cat 1/040 2/099 2/085 2/110 3/150 4/160 5/230`)
	if counts := f.takeCounts(); counts["PUSH"]+counts["PRELOAD"] > 0 {
		t.Errorf("files were filled or prefetched: %v", counts)
	}
}

func TestAFillSparesMappedPagesOnAResumedMount(t *testing.T) {
	files := manyFiles()
	f := newFixture(t, files)
	finish := f.begin(`$client map 9/399`)
	must.Succeed(t, f.server.Close())
	f.serve()
	files["9/399"] = "!"
	f.want(scanScript, digest(files))
	if got := finish(); got != "1" {
		t.Errorf("the mapping has %s of its 1 changed page", got)
	}
	if counts := f.takeCounts(); counts["PUSH"] < 300 {
		t.Errorf("the second server filled too little to show anything: %v", counts)
	}
}

func TestAFillNeverOverwritesAChange(t *testing.T) {
	files := manyFiles()
	for i := range raceFiles {
		files["race/"+raceName(i)] = string(raceBefore())
	}
	f := newFixture(t, files)
	f.sh(scanScript) // so that the readahead window is at its largest
	f.takeCounts()
	f.sh(`cd race; ls -R >/dev/null; $client race .`)
	for i := range raceFiles {
		if got := f.content("race/" + raceName(i)); got != string(raceAfter(i)) {
			t.Errorf("in the session, %s has %d bytes, %d of them changed", raceName(i), len(got), strings.Count(got, "!"))
		}
	}
	if counts := f.takeCounts(); counts["PUSH"] == 0 {
		t.Errorf("nothing was filled during the race: %v", counts)
	}
}

func TestThePrefetcherStaysNearTheReader(t *testing.T) {
	if runtime.GOMAXPROCS(0) < 2 {
		defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(2))
	}
	const dirs, read, size = 400, 20, 64 << 10
	files := map[string]string{}
	for i := range dirs {
		files[fmt.Sprintf("%03d/file", i)] = strings.Repeat("x", size)
	}
	f := newFixture(t, files)
	f.sh(`cat 0[01]?/* >/dev/null`)
	f.eventually("the prefetcher is idle", func() bool {
		prefetcher := f.server.filler.prefetcher
		prefetcher.mu.Lock()
		defer prefetcher.mu.Unlock()
		return !prefetcher.active
	})
	if ahead := f.takeCounts()["PRELOAD"]; ahead == 0 || ahead > read+maxPrefetchWindow/size {
		t.Errorf("%d of %d files were prefetched for a reader of %d", ahead, dirs, read)
	}
}

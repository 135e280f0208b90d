package journal_test

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"hash/crc32"
	"io/fs"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"

	"vibefs/internal/durable"
	"vibefs/internal/fsutil"
	"vibefs/internal/must"
	"vibefs/internal/session/internal/journal"
)

const header = "VIBELOG\n\x01\x00\x00\x00\x01\x00\x00\x00" // version 1, generation 1

var samples = []string{"first", "2", strings.Repeat("\x00", 20), "the last frame"}

// encode returns the file that the package comment describes, without the package's help.
func encode(payloads ...string) []byte {
	data := []byte(header)
	for _, payload := range payloads {
		length := binary.LittleEndian.AppendUint32(nil, uint32(len(payload)))
		sum := crc32.Checksum(slices.Concat(length, []byte(payload)), crc32.MakeTable(crc32.Castagnoli))
		data = slices.Concat(data, length, binary.LittleEndian.AppendUint32(nil, sum), []byte(payload))
	}
	return data
}

// framesBefore counts the samples that end at or before an offset of their file.
func framesBefore(offset int) (count int) {
	for count < len(samples) && len(encode(samples[:count+1]...)) <= offset {
		count++
	}
	return count
}

func frames(payloads ...string) (all [][]byte) {
	for _, payload := range payloads {
		all = append(all, []byte(payload))
	}
	return all
}

func writeFile(t *testing.T, data []byte) (path string) {
	t.Helper()
	path = filepath.Join(t.TempDir(), "log")
	must.Succeed(t, os.WriteFile(path, data, 0o600))
	return path
}

func create(t *testing.T, payloads ...string) (j *journal.Journal, path string) {
	t.Helper()
	path = filepath.Join(t.TempDir(), "log")
	j = must.Get(journal.Create(path, frames(payloads...)))(t)
	t.Cleanup(func() { must.Succeed(t, j.Close()) })
	return j, path
}

// open opens a journal, and checks what it holds.
func open(t *testing.T, path string, damaged bool, want ...string) *journal.Journal {
	t.Helper()
	j, contents, err := journal.Open(path)
	must.Succeed(t, err)
	if !slices.EqualFunc(contents.Frames, frames(want...), bytes.Equal) || contents.Damaged != damaged {
		t.Fatalf("frames %q, damaged %v; want %q, %v", contents.Frames, contents.Damaged, want, damaged)
	}
	return j
}

// checkFrames checks what a restart would find in an undamaged journal.
func checkFrames(t *testing.T, path string, want ...string) {
	t.Helper()
	must.Succeed(t, open(t, path, false, want...).Close())
}

func checkFile(t *testing.T, path string, want []byte) {
	t.Helper()
	if got := must.Get(os.ReadFile(path))(t); !bytes.Equal(got, want) {
		t.Fatalf("%s holds %q, want %q", filepath.Base(path), got, want)
	}
}

// failing calls do while every durable step of a name fails.
func failing(step string, do func()) {
	defer durable.Intercept(func(name string) error {
		if name == step {
			return durable.ErrInjected
		}
		return nil
	})()
	do()
}

func checkInjected(t *testing.T, err error) {
	t.Helper()
	if !errors.Is(err, durable.ErrInjected) {
		t.Fatalf("got %v, want the injected fault", err)
	}
}

func TestTheFileIsInTheStoredFormat(t *testing.T) {
	j, path := create(t, samples[:2]...)
	must.Succeed(t, j.Append([]byte(samples[2])))
	must.Succeed(t, j.AppendUsingReserve([]byte(samples[3])))
	want := encode(samples...)
	checkFile(t, path, want)
	if j.Size() != int64(len(want)) {
		t.Errorf("Size is %d, want %d", j.Size(), len(want))
	}
}

func TestATailTornAtAnyByteIsCutOff(t *testing.T) {
	whole := encode(samples...)
	// A power loss may keep the file's new size, and not all of its new blocks.
	for name, padding := range map[string][]byte{"short": nil, "padded": bytes.Repeat([]byte{0xaa}, 64)} {
		for end := len(header); end <= len(whole); end++ {
			t.Run(fmt.Sprint(name, "/", end), func(t *testing.T) {
				path, kept := writeFile(t, slices.Concat(whole[:end], padding)), samples[:framesBefore(end)]
				j := open(t, path, false, kept...)
				checkFile(t, path, encode(kept...))
				must.Succeed(t, errors.Join(j.Append([]byte("next")), j.Close()))
				checkFile(t, path, encode(append(slices.Clone(kept), "next")...))
				if fsutil.Exists(path + ".damaged") {
					t.Error("a torn tail was kept as damage")
				}
			})
		}
	}
}

func TestATailOfZerosHoldsNoFrame(t *testing.T) {
	path := writeFile(t, append(encode(samples...), make([]byte, 4096)...))
	checkFrames(t, path, samples...)
	checkFile(t, path, encode(samples...))
}

func TestDamageAtAnyByteLosesOnlyItsFrame(t *testing.T) {
	for at := len(header); at < len(encode(samples...)); at++ {
		t.Run(fmt.Sprint(at), func(t *testing.T) {
			data, hit := encode(samples...), framesBefore(at)
			data[at] ^= 1 << (at % 8)
			path, kept := writeFile(t, data), slices.Delete(slices.Clone(samples), hit, hit+1)
			damaged := hit < len(samples)-1 // a bad last frame can't be told from a torn one
			j := open(t, path, damaged, kept...)
			if damaged {
				checkFile(t, path+".damaged", data)
			}
			must.Succeed(t, errors.Join(j.Append([]byte("next")), j.Close()))
			j = open(t, path, damaged, append(kept, "next")...)
			must.Succeed(t, errors.Join(j.Rewrite(frames(kept...)), j.Close()))
			checkFrames(t, path, kept...)
		})
	}
}

func TestFramesAreFoundAfterALongRunOfGarbage(t *testing.T) {
	garbage := make([]byte, 1<<20)
	must.Get(rand.NewChaCha8([32]byte{}).Read(garbage))(t)
	large := strings.Repeat("x", 200<<10)
	path := writeFile(t, slices.Concat(encode(large), garbage, encode("small", large)[len(header):]))
	must.Succeed(t, open(t, path, true, large, "small", large).Close())
}

func TestAFileThatCannotBeReadIsLeftAlone(t *testing.T) {
	newer := append(encode(samples...), "what looks like a torn tail"...)
	newer[len("VIBELOG\n")]++
	for name, c := range map[string]struct {
		data []byte
		want error
	}{
		"newer version": {newer, journal.ErrNewer},
		"empty":         {nil, journal.ErrUnreadable},
		"torn header":   {[]byte(header[:len(header)-1]), journal.ErrUnreadable},
		"other magic":   {encode(samples...)[1:], journal.ErrUnreadable},
	} {
		path := writeFile(t, c.data)
		if _, _, err := journal.Open(path); !errors.Is(err, c.want) {
			t.Errorf("%s: got %v, want %v", name, err, c.want)
		}
		checkFile(t, path, c.data)
	}
	if _, _, err := journal.Open(filepath.Join(t.TempDir(), "log")); !errors.Is(err, fs.ErrNotExist) {
		t.Errorf("missing: got %v", err)
	}
}

func TestRemoveLastLeavesNoTrace(t *testing.T) {
	j, path := create(t, "kept")
	position, removed := j.Position(), []byte("longer than the frame after it")
	must.Succeed(t, j.Append(removed))
	must.Succeed(t, j.RemoveLast(removed))
	checkFile(t, path, encode("kept"))
	if j.Position() != position {
		t.Errorf("position %x, want %x", j.Position(), position)
	}
	must.Succeed(t, j.Append([]byte("next")))
	checkFile(t, path, encode("kept", "next"))
}

func TestADeferredFrameIsWrittenBeforeTheNextAndOutlastsItsRemoval(t *testing.T) {
	j, path := create(t, "first")
	failing("log.append", func() {
		j.AppendOrDefer([]byte("deferred"))
		checkInjected(t, j.Append([]byte("refused")))
	})
	checkFile(t, path, encode("first"))
	must.Succeed(t, j.Append([]byte("next")))
	checkFile(t, path, encode("first", "deferred", "next"))
	must.Succeed(t, j.RemoveLast([]byte("next")))
	checkFile(t, path, encode("first", "deferred"))
}

func TestAFailedRewriteKeepsTheOldJournalInUse(t *testing.T) {
	j, path := create(t, "old")
	failing("log.replace", func() { checkInjected(t, j.Rewrite(frames("new"))) })
	must.Succeed(t, j.Append([]byte("next")))
	checkFile(t, path, encode("old", "next"))
	if fsutil.Exists(path + ".next") {
		t.Error("the temporary file was left")
	}
}

func TestAFailedCreateLeavesNothing(t *testing.T) {
	dir := t.TempDir()
	failing("log.replace", func() {
		_, err := journal.Create(filepath.Join(dir, "log"), frames("first"))
		checkInjected(t, err)
	})
	if left := must.Get(os.ReadDir(dir))(t); len(left) > 0 {
		t.Errorf("left %v", left)
	}
}

func TestARewriteReplacesWhatACrashedOneLeft(t *testing.T) {
	j, path := create(t, "old")
	must.Succeed(t, os.WriteFile(path+".next", encode(samples...), 0o600))
	checkFrames(t, path, "old")
	position := j.Position()
	must.Succeed(t, j.Rewrite(frames("new")))
	checkFrames(t, path, "new")
	if j.Position() == position {
		t.Error("a rewrite of the same size kept the position")
	}
	if fsutil.Exists(path + ".next") {
		t.Error("the temporary file was left")
	}
}

func TestSyncMayRunDuringAppendsAndRewrites(t *testing.T) {
	j, path := create(t)
	var syncs sync.WaitGroup
	defer syncs.Wait()
	for range 20 {
		must.Succeed(t, j.Append([]byte("appended")))
		syncs.Go(func() {
			if err := j.Sync(); err != nil {
				t.Error(err)
			}
		})
		must.Succeed(t, j.Rewrite(frames("rewritten")))
	}
	checkFrames(t, path, "rewritten")
}

func TestRandomCallsMatchAListOfFrames(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	path := writeFile(t, encode())
	j := open(t, path, false)
	defer func() { must.Succeed(t, j.Close()) }()
	var written, deferred []string
	for i := range 400 {
		payload := fmt.Sprint(i, strings.Repeat("x", random.IntN(1<<random.IntN(16))))
		switch random.IntN(8) {
		case 0:
			failing("log.append", func() { j.AppendOrDefer([]byte(payload)) })
			deferred = append(deferred, payload)
		case 1:
			failing("log.append", func() { checkInjected(t, j.AppendUsingReserve([]byte(payload))) })
		case 2:
			must.Succeed(t, j.Append([]byte(payload)))
			must.Succeed(t, j.RemoveLast([]byte(payload)))
			written, deferred = slices.Concat(written, deferred), nil
		case 3:
			failing("log.replace", func() { checkInjected(t, j.Rewrite(frames(payload))) })
		case 4:
			written, deferred = written[random.IntN(len(written)+1):], nil
			must.Succeed(t, j.Rewrite(frames(written...)))
		case 5:
			position := j.Position()
			must.Succeed(t, j.Close())
			if j, deferred = open(t, path, false, written...), nil; j.Position() != position {
				t.Fatalf("call %d: position %x came back as %x", i, position, j.Position())
			}
		default:
			j.AppendOrDefer([]byte(payload))
			written, deferred = slices.Concat(written, deferred, []string{payload}), nil
		}
		if got := must.Get(os.ReadFile(path))(t); !bytes.Equal(got[len(header):], encode(written...)[len(header):]) {
			t.Fatalf("call %d: the file does not hold the %d frames written", i, len(written))
		}
	}
}

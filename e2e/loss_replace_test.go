package e2e

import (
	"bytes"
	"fmt"
	"io"
	"os"
	"strings"
	"sync/atomic"
	"testing"

	"golang.org/x/sync/errgroup"

	"vibefs/e2e/harness"
)

func TestThoseWhoHaveAReplacedFileOpenKeepIt(t *testing.T) {
	harness.EachTransport(t, func(t *testing.T, m harness.Transport) {
		old := strings.Repeat("old\n", 100_000)
		w := m.New(t, map[string]string{"changed": old, "gone/deleted": old, "to-dir": old, "same": "same\n", ".gitignore": "stored\n"})
		w.Sh(`cp "$(command -v bash)" tool; git add tool; git commit -qm Tool`)
		s := w.Spawn("s")
		w.Vibe("snapshot", "s", "start")
		s.Write(map[string]string{"stored": old + "only here\n"})
		w.Vibe("snapshot", "s", "stored")
		w.Vibe("restore", "s", "start")
		w.Vibe("restore", "s", "stored") // The file now comes from the store.

		open := map[string]*os.File{}
		for _, name := range []string{"changed", "gone/deleted", "to-dir", "stored", "same"} {
			file, err := os.Open(s.Path(name))
			harness.Must(t, err)
			defer file.Close()
			open[name] = file
		}
		program := w.In(s.Dir).Command(s.Path("tool"), "-c", `echo ready; read line; printf '%q\n' "${line//1/ }"; cat changed`)
		program.Stdin, program.Stdout = nil, nil
		input, err := program.StdinPipe()
		harness.Must(t, err)
		output, err := program.StdoutPipe()
		harness.Must(t, err)
		harness.Must(t, program.Start())
		_, err = io.ReadFull(output, make([]byte, len("ready\n")))
		harness.Must(t, err)

		w.Vibe("restore", "s", "start")
		w.Sh(`echo new >changed; echo >tool; git rm -qr gone to-dir; mkdir to-dir; echo >to-dir/f; git add .; git commit -qm Upstream`)
		w.Vibe("rebase", "s")
		w.Sh(`for name in stored before-restore-1 before-restore-3; do vibe snapshot s $name --delete; done; vibe gc; vibe daemon restart`)

		for name, want := range map[string]string{"changed": old, "gone/deleted": old, "to-dir": old, "stored": old + "only here\n"} {
			if got, err := io.ReadAll(open[name]); err != nil || string(got) != want {
				t.Errorf("the open %s has %d bytes, not its %d (%v)", name, len(got), len(want), err)
			}
		}
		fmt.Fprintln(input, "a1b")
		rest, _ := io.ReadAll(output)
		harness.Must(t, program.Wait())
		expect(t, "the running program's output", string(rest), "a\\ b\nnew\n")
		held, err := open["same"].Stat()
		harness.Must(t, err)
		if now, err := os.Stat(s.Path("same")); err != nil || !os.SameFile(now, held) {
			t.Errorf("an unchanged file was replaced (%v)", err)
		}
		expect(t, "git status", s.Git("status", "--porcelain"), "")
	})
}

func TestReadersAndAppendersGoOnThroughRestores(t *testing.T) {
	harness.EachTransport(t, func(t *testing.T, m harness.Transport) {
		short, long := strings.Repeat("a", 150_000), strings.Repeat("b", 300_000)
		w := m.New(t, map[string]string{"dir/data": short, "log": "line\n"})
		s := w.Spawn("s")
		w.Vibe("snapshot", "s", "short")
		s.Write(map[string]string{"dir/data": long})
		w.Vibe("snapshot", "s", "long")

		var stop atomic.Bool
		var users errgroup.Group
		repeat := func(use func() error) {
			users.Go(func() (err error) {
				for err == nil && !stop.Load() {
					err = use()
				}
				return err
			})
		}
		defer stop.Store(true)
		repeat(func() error {
			data, err := os.ReadFile(s.Path("dir/data"))
			if err == nil && string(data) != short && string(data) != long {
				return fmt.Errorf("read %d bytes, %d of them a", len(data), bytes.Count(data, []byte("a")))
			}
			return err
		})
		repeat(func() error {
			log, err := os.OpenFile(s.Path("log"), os.O_RDWR|os.O_APPEND, 0)
			if err != nil {
				return err
			}
			defer log.Close()
			if _, err := log.WriteString("line\n"); err != nil {
				return err
			}
			data, err := io.ReadAll(io.NewSectionReader(log, 0, 1<<30))
			if rest := bytes.ReplaceAll(data, []byte("line\n"), nil); len(rest) > 0 {
				return fmt.Errorf("the log has %.20q", rest)
			}
			return err
		})
		for range 3 {
			w.Vibe("restore", "s", "short")
			w.Vibe("restore", "s", "long")
		}
		stop.Store(true)
		harness.Must(t, users.Wait())
	})
}

package terminal

import (
	"bufio"
	"io"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"unicode"
	"unicode/utf8"

	"github.com/creack/pty"
	"github.com/google/go-cmp/cmp"
	"pgregory.net/rapid"

	"vibefs/internal/advice"
)

// screen returns a stream that ends at a terminal of some width, and the other end.
func screen(t *testing.T, columns uint16) (*Stream, *os.File) {
	t.Setenv("TERM", "xterm")
	t.Setenv("COLUMNS", "")
	reader, tty, err := pty.Open()
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { reader.Close(); tty.Close() })
	if err := pty.Setsize(tty, &pty.Winsize{Rows: 24, Cols: columns}); err != nil {
		t.Fatal(err)
	}
	return NewStream(tty, func(bool) bool { return false }), reader
}

func buffer(colour bool) (*Stream, *strings.Builder) {
	out := &strings.Builder{}
	return &Stream{out: out, colour: func() bool { return colour }}, out
}

func expect(t *testing.T, got, want string) {
	t.Helper()
	if diff := cmp.Diff(want, got); diff != "" {
		t.Errorf("output (-want +got):\n%s", diff)
	}
}

func TestPrintfEscapesEveryArgument(t *testing.T) {
	type name string
	s, out := buffer(true)
	s.Printf("%s|%v|%-3s|%s|%03d|%s\n", "a\x1b]0;x\a", name("é\n\xff"), Red.Of("\r"), Lines("a\n\tb\u009b"), 7, "\u202egpj")
	expect(t, out.String(), `a\033]0;x\a|é\n\377|`+"\x1b[31m\\r  \x1b[m|a\n\tb"+`\302\233|007|\342\200\256gpj`+"\n")
}

func TestEscapeLeavesNoControl(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		got := Escape(string(rapid.SliceOf(rapid.Byte()).Draw(t, "bytes")) + rapid.String().Draw(t, "text"))
		if !utf8.ValidString(got) || strings.ContainsFunc(got, unicode.IsControl) {
			t.Fatalf("got %q", got)
		}
	})
}

func fill(table *Table) {
	table.Row("修正", Green.Of("12"), "/home/someone/.local/state/mounts/one")
	table.Row("a-rather-long-name", 3, "-")
	table.Print()
}

func TestTableInAPipeIsAlignedAndWhole(t *testing.T) {
	s, out := buffer(false)
	fill(s.Table("ID", "N", "MOUNT"))
	expect(t, out.String(), ""+
		"ID                  N   MOUNT\n"+
		"修正                12  /home/someone/.local/state/mounts/one\n"+
		"a-rather-long-name  3   -\n")
}

func TestTableFitsTheTerminal(t *testing.T) {
	s, _ := screen(t, 34)
	out := &strings.Builder{}
	s.out = out
	fill(s.Table("ID", "N", "MOUNT"))
	expect(t, out.String(), ""+
		"ID              N   MOUNT\n"+
		"修正            12  …te/mounts/one\n"+
		"a-rather-long…  3   -\n")
}

func TestWantsColour(t *testing.T) {
	for _, c := range []struct {
		setting, noColour, term string
		terminal, want          bool
	}{
		{"", "", "xterm", true, true},
		{"", "", "xterm", false, false},
		{"true", "", "xterm", false, false},
		{"auto", "1", "xterm", true, false},
		{"", "", "dumb", true, false},
		{"always", "1", "dumb", false, true},
		{"False", "", "xterm", true, false},
	} {
		t.Setenv("NO_COLOR", c.noColour)
		t.Setenv("TERM", c.term)
		if got := WantsColour(c.setting, c.terminal); got != c.want {
			t.Errorf("%+v: got %v", c, got)
		}
	}
}

func TestPagerMayLeaveEarly(t *testing.T) {
	s, _ := screen(t, 80)
	seen := filepath.Join(t.TempDir(), "seen")
	err := s.Page("head -n 1 >"+advice.ShellWord(seen), func() error {
		_, err := io.WriteString(s, "first\n"+strings.Repeat("more than a pipe holds\n", 100_000))
		return err
	})
	got, readErr := os.ReadFile(seen)
	if err != nil || readErr != nil {
		t.Fatal(err, readErr)
	}
	expect(t, string(got), "first\n")
}

func TestMissingPagerIsAnError(t *testing.T) {
	s, _ := screen(t, 80)
	err := s.Page("no-such-pager 2>/dev/null", func() error { return nil })
	if err == nil || !strings.Contains(err.Error(), "--no-pager") {
		t.Fatalf("got %v", err)
	}
}

func TestProgressAppearsAndErasesItself(t *testing.T) {
	s, reader := screen(t, 80)
	shown := bufio.NewReader(reader)
	done := s.Progress("Working")
	if first, err := shown.ReadString(')'); err != nil || !strings.Contains(first, "| Working (") {
		t.Fatalf("got %q, %v", first, err)
	}
	done()
	s.Printf("#")
	if rest, err := shown.ReadString('#'); err != nil || !strings.HasSuffix(rest, eraseLine+"#") {
		t.Fatalf("got %q, %v", rest, err)
	}
}

func TestWrapKeepsParagraphsAndExamples(t *testing.T) {
	expect(t, Wrap("one two three\nfour\n\n  an example that is long\nunbreakable-word end", 10),
		"one two\nthree four\n\n  an example that is long\nunbreakable-word\nend")
}

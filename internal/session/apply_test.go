package session_test

import (
	"errors"
	"fmt"
	"strings"
	"syscall"
	"testing"

	"vibefs/internal/gitodb"
	"vibefs/internal/must"
	"vibefs/internal/session"
)

func TestApply(t *testing.T) {
	f := newFixture(t)
	f.write("c/b/new", "goes with its directory")
	id, untouched := f.write("a", "edited"), f.stat("d/a")
	from := func(path string) session.Content {
		return session.Content{Backing: session.Git, Place: gitodb.TreePath{Root: f.seed.Tree, Path: path}}
	}
	must.Succeed(t, f.Apply([]session.Edit{
		{Path: "a", Content: from("b")},
		{Path: "b/now/a/dir", Content: from("c")},
		{Path: "c", Data: strings.NewReader("now a file")},
		{Path: "l", Remove: true},
		{Path: "never/there", Remove: true},
		{Path: "link", Content: session.Content{Target: "c"}},
	}))
	f.crash()
	same(t, "contents", []string{f.read("a"), f.read("b/now/a/dir/b/a"), f.read("c"), f.read("link")}, []string{"top b\n", "deep\n", "now a file", "c"})
	same(t, "the id stays", f.stat("a").ID == id, false)
	same(t, "mode", f.stat("a").Mode, syscall.S_IFREG|0o755)
	same(t, "another file", f.stat("d/a"), untouched)
	same(t, "names at the top", len(f.list(session.Root)), 6)
	f.checkConsistent()
}

func TestApplyRefusesAfterAChange(t *testing.T) {
	f := newFixture(t)
	was := f.stat("a")
	f.write("a", "meanwhile")
	want := f.files()
	err := f.Apply([]session.Edit{{Path: "b", Remove: true}, {Path: "a", Remove: true, Was: &was}})
	same(t, "refused", errors.Is(err, session.ErrChanged), true)
	same(t, "tree", f.files(), want)
}

func TestAFailedApplyKeepsTheFileThatADirectoryWasToReplace(t *testing.T) {
	f := newFixture(t)
	f.write("a", "exists nowhere else")
	want := f.files()
	for step := 0; ; step++ {
		var err error
		failAt(step, func() {
			err = f.Apply([]session.Edit{{Path: "a/one", Data: strings.NewReader("1")}, {Path: "a/two", Data: strings.NewReader("2")}})
		})
		if err == nil {
			same(t, "the edit has steps", step > 3, true)
			return
		}
		f.crash()
		same(t, fmt.Sprint("after a failure at step ", step), f.files(), want)
	}
}

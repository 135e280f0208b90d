package e2e

import (
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"sync/atomic"

	"golang.org/x/sys/unix"
)

func posixHardLinks(d posixDir) {
	d.must(os.Link(d.path("clean"), d.path("a/second")))
	first, second := d.stat("clean"), d.stat("a/second")
	if first.Ino != second.Ino || first.Nlink != 2 || second.Nlink != 2 {
		d.Errorf("inodes %d and %d, with %d and %d links", first.Ino, second.Ino, first.Nlink, second.Nlink)
	}
	d.write("a/second", "through the second name")
	d.wantContent("clean", "through the second name")

	// rename(2) of one name of a file onto another does nothing at all.
	d.must(unix.Rename(d.path("clean"), d.path("a/second")))
	d.must(os.Remove(d.path("clean")))
	d.wantContent("a/second", "through the second name")
	if left := d.stat("a/second"); left.Nlink != 1 || left.Ino != first.Ino {
		d.Errorf("the name that is left has inode %d and %d links", left.Ino, left.Nlink)
	}
}

func posixCloneAndCopy(d posixDir) {
	d.sh(`git init -q origin && cp -r a full origin && cd origin && git add . &&
		git -c user.name=T -c user.email=t@example.com commit -qm first && cd .. &&
		git clone -q origin clone && git -C clone fsck --strict && cp -al a copy`)
	d.wantContent("clone/a/b/deep", "deep content\n")
	if unlinked := d.sh(`find clone/.git/objects copy -type f -links 1`); unlinked != "" {
		d.Errorf("these are copies, not links:\n%s", unlinked)
	}
	if d.stat("copy/b/deep").Ino != d.stat("a/b/deep").Ino {
		d.Error("cp -al made another inode")
	}
}

func posixExclusiveCreate(d posixDir) {
	// With noclobber, the shell opens with O_EXCL.
	winners := d.sh(`set -C; for i in $(seq 16); do (true >prize && echo $i) 2>/dev/null & done; wait`)
	if strings.Count(winners, "\n") != 1 {
		d.Errorf("the winners of 16 processes are %q", winners)
	}
	for round := range 20 {
		var won atomic.Int32
		var racers sync.WaitGroup
		for range 16 {
			racers.Go(func() {
				file, err := os.OpenFile(d.path(fmt.Sprint(round)), os.O_CREATE|os.O_EXCL|os.O_WRONLY, 0o644)
				if err == nil {
					won.Add(1)
					_ = file.Close()
				} else {
					d.wantError("a loser", err, unix.EEXIST)
				}
			})
		}
		racers.Wait()
		if won.Load() != 1 {
			d.Errorf("%d of 16 threads won", won.Load())
		}
	}
}

// readDuring reads a file over and over for as long as change runs.
func (d posixDir) readDuring(name string, allowed []string, change func()) {
	var done atomic.Bool
	var reader sync.WaitGroup
	defer reader.Wait()
	defer done.Store(true)
	reader.Go(func() {
		for !done.Load() {
			content, err := os.ReadFile(d.path(name))
			// A link cannot be held open, so an NFS client may lose one between finding and reading it.
			if d.onNFS() && errors.Is(err, unix.ESTALE) {
				continue
			}
			if err != nil || !slices.Contains(allowed, string(content)) {
				d.Errorf("a reader got %q, %v", content, err)
				return
			}
		}
	})
	change()
}

func posixAtomicRename(d posixDir) {
	versions := []string{"clean content\n", "short", strings.Repeat("long", 3000)}
	d.readDuring("clean", versions, func() {
		for i := range 60 {
			d.write("draft", versions[i%len(versions)])
			d.must(os.Rename(d.path("draft"), d.path("clean")))
		}
	})
}

func posixSwapWithLink(d posixDir) {
	outside := filepath.Join(d.TempDir(), "outside")
	d.must(os.WriteFile(outside, []byte("outside"), 0o644))
	d.readDuring("clean", []string{"clean content\n", "file", "outside"}, func() {
		for range 30 {
			d.must(os.Symlink(outside, d.path("draft")))
			d.must(os.Rename(d.path("draft"), d.path("clean")))
			d.write("draft", "file")
			d.must(os.Rename(d.path("draft"), d.path("clean")))
		}
	})
	if content, err := os.ReadFile(outside); string(content) != "outside" {
		d.Errorf("the link's target holds %q, %v", content, err)
	}
}

func posixRenameFlags(d posixDir) {
	rename := func(from, to string, flags uint) error {
		return unix.Renameat2(unix.AT_FDCWD, d.path(from), unix.AT_FDCWD, d.path(to), flags)
	}
	if d.onNFS() {
		d.wantError("NOREPLACE", rename("clean", "moved", unix.RENAME_NOREPLACE), unix.EINVAL)
		d.wantError("EXCHANGE", rename("clean", "a", unix.RENAME_EXCHANGE), unix.EINVAL)
		return
	}
	d.wantError("NOREPLACE onto a file", rename("clean", "other", unix.RENAME_NOREPLACE), unix.EEXIST)
	d.write("a/b/new", "new")
	d.must(rename("clean", "a", unix.RENAME_EXCHANGE))
	d.must(rename("a", "moved", unix.RENAME_NOREPLACE))
	d.wantContent("moved", "clean content\n")
	d.wantContent("clean/b/deep", "deep content\n")
	d.wantContent("clean/b/new", "new")
}

func posixMovedUnderfoot(d posixDir) {
	if listed := d.sh(`top=$PWD; cd a/b; (cd "$top" && mv a z); ls; echo x >f`); listed != "deep\n" {
		d.Errorf("ls printed %q", listed)
	}
	d.wantContent("z/b/f", "x\n")
}

func posixOddNames(d posixDir) {
	names := []string{
		strings.Repeat("n", 255), "\xff\xfe not UTF-8", "line\nbreak", " ", "-", `back\slash`, "...", "\x01\x7f",
		"Case", "case", "caf\u00e9", "cafe\u0301", ".git", ".GIT", "aux", "trailing.",
	}
	d.must(os.Mkdir(d.path("odd"), 0o755))
	for _, name := range names {
		d.write("odd/"+name, name)
	}
	for _, name := range names {
		d.wantContent("odd/"+name, name)
	}
	if got := d.list("odd"); !slices.Equal(slices.Sorted(slices.Values(got)), slices.Sorted(slices.Values(names))) {
		d.Errorf("listed %q", got)
	}
	d.must(os.RemoveAll(d.path("odd")))
}

// Whatever else comes and goes, an entry that stays is listed exactly once.
func posixListWhileChanging(d posixDir) {
	const count = 600
	name := func(kind string, i int) string { return fmt.Sprintf("%s-%04d-%s", kind, i, strings.Repeat("x", 100)) }
	for i := range count {
		d.must(unix.Mknod(d.path("full/"+name("old", i)), unix.S_IFREG|0o644, 0))
	}
	seen, dir := map[string]int{}, d.open("full", os.O_RDONLY)
	for turn := 0; ; turn++ {
		names, err := dir.Readdirnames(20)
		if errors.Is(err, io.EOF) {
			break
		}
		d.must(err)
		if turn > count {
			d.Fatal("the listing never ends: it chases the names that are made meanwhile")
		}
		for _, listed := range names {
			seen[listed]++
		}
		d.must(os.Remove(d.path("full/" + names[0])))
		d.write("full/"+name("new", turn), "")
	}
	for i := range count {
		if times := seen[name("old", i)]; times != 1 {
			d.Fatalf("entry %d was listed %d times", i, times)
		}
	}
	if got := len(d.list("full")); got != count+1 {
		d.Errorf("%d entries are left, want %d", got, count+1)
	}
}

func posixErrnos(d posixDir) {
	p, long := d.path, strings.Repeat("n", 256)
	open := func(name string, flags int) error {
		fd, err := unix.Open(p(name), flags|unix.O_CLOEXEC, 0o644)
		if err == nil {
			_ = unix.Close(fd)
		}
		return err
	}
	d.must(os.MkdirAll(p("made/inner"), 0o755))
	d.must(os.Symlink("loop", p("loop")))
	for what, c := range map[string]struct{ got, want error }{
		"rmdir a clean directory":  {unix.Rmdir(p("full")), unix.ENOTEMPTY},
		"rmdir a new directory":    {unix.Rmdir(p("made")), unix.ENOTEMPTY},
		"rmdir a file":             {unix.Rmdir(p("clean")), unix.ENOTDIR},
		"rename onto a full one":   {unix.Rename(p("a"), p("full")), unix.ENOTEMPTY},
		"rename into itself":       {unix.Rename(p("a"), p("a/b/c")), unix.EINVAL},
		"rename a file onto a dir": {unix.Rename(p("clean"), p("a")), unix.EISDIR},
		"rename a dir onto a file": {unix.Rename(p("a"), p("clean")), unix.ENOTDIR},
		"rename nothing":           {unix.Rename(p("absent"), p("clean")), unix.ENOENT},
		"rename to a long name":    {unix.Rename(p("clean"), p(long)), unix.ENAMETOOLONG},
		"unlink a directory":       {unix.Unlink(p("a")), unix.EISDIR},
		"unlink nothing":           {unix.Unlink(p("absent")), unix.ENOENT},
		"mkdir twice":              {unix.Mkdir(p("a"), 0o755), unix.EEXIST},
		"mkdir below a file":       {unix.Mkdir(p("clean/x"), 0o755), unix.ENOTDIR},
		"link a directory":         {unix.Link(p("a"), p("new")), unix.EPERM},
		"link onto a name":         {unix.Link(p("clean"), p("other")), unix.EEXIST},
		"symlink onto a name":      {unix.Symlink("x", p("link")), unix.EEXIST},
		"create a long name":       {open(long, unix.O_CREAT), unix.ENAMETOOLONG},
		"look up a long name":      {open(long, 0), unix.ENAMETOOLONG},
		"write to a directory":     {open("a", unix.O_WRONLY), unix.EISDIR},
		"follow a loop":            {open("loop", 0), unix.ELOOP},
		"truncate a directory":     {unix.Truncate(p("a"), 0), unix.EISDIR},
		"run a plain file":         {unix.Access(p("clean"), unix.X_OK), unix.EACCES},
	} {
		d.wantError(what, c.got, c.want)
	}
}

// What a session lacks, it refuses in the way that programs take as a cue to do without.
func posixUnsupported(d posixDir) {
	if d.onDisk() || d.onOverlay() { // An overlay has what the disk has.
		return
	}
	_, err := unix.Open(d.dir, unix.O_TMPFILE|unix.O_RDWR, 0o600)
	d.wantError("O_TMPFILE", err, unix.ENOTSUP)
	d.wantError("setxattr", unix.Setxattr(d.path("clean"), "user.note", []byte("x"), 0), unix.ENOTSUP)
	_, err = unix.Getxattr(d.path("clean"), "user.note", nil)
	d.wantError("getxattr", err, unix.ENOTSUP)
	if size, err := unix.Listxattr(d.path("clean"), make([]byte, 64)); size != 0 || err != nil {
		d.Errorf("listxattr gave %d bytes and %v, want an empty list", size, err)
	}
	if complaints := d.sh(`exec 2>&1; cp -a . ../Unsupported.copy; ls -lR . >/dev/null; tar --xattrs -cf ../Unsupported.tar .`); complaints != "" {
		d.Errorf("cp -a, ls -l and tar --xattrs complain:\n%s", complaints)
	}
}

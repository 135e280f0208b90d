package packedrefs_test

import (
	"bytes"
	"fmt"
	"maps"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"vibefs/internal/gitoid"
	"vibefs/internal/gittest"
	"vibefs/internal/must"
	"vibefs/internal/packedrefs"
)

const path = ".git/" + packedrefs.FileName

// packedByGit returns a repository in which Git has packed more refs than one read
// holds, an annotated tag among them, and the file that Git wrote.
func packedByGit(t *testing.T, initArgs ...string) (*gittest.Repo, []byte) {
	source := gittest.New(t, initArgs...)
	commits := []string{source.Commit(map[string]string{"a": "1"}), source.Commit(map[string]string{"a": "2"})}
	var lines strings.Builder
	for i := range 1500 {
		fmt.Fprintf(&lines, "%s refs/tags/v%d\n", commits[i%2], i)
	}
	source.Write(map[string]string{path: lines.String()})
	source.Git("tag", "--annotate", "--message=Tag", "v1-annotated")
	source.Git("pack-refs", "--all")
	return source, must.Get(os.ReadFile(source.Path(path)))(t)
}

func listedByGit(t *testing.T, source *gittest.Repo) map[string]gitoid.OID {
	refs := map[string]gitoid.OID{}
	for line := range strings.Lines(source.Git("for-each-ref", "--format=%(objectname) %(refname)")) {
		fields := strings.Fields(line)
		refs[fields[1]] = must.Get(gitoid.Parse(fields[0]))(t)
	}
	return refs
}

func TestReadingFindsWhatGitPacked(t *testing.T) {
	for _, format := range []string{"sha1", "sha256"} {
		t.Run(format, func(t *testing.T) {
			t.Parallel()
			source, file := packedByGit(t, "--object-format="+format)
			want, commonDir := listedByGit(t, source), source.CommonDir()
			if got := packedrefs.Parse(file); !maps.Equal(got, want) {
				t.Errorf("parsed %d refs, which are not Git's %d", len(got), len(want))
			}
			for _, absent := range []string{"refs/tags/", "refs/tags/v", "refs/tags/v1500", "tags/v1"} {
				want[absent] = gitoid.OID{}
			}
			for name, id := range want {
				if found, streamed := packedrefs.Find(file, name), must.Get(packedrefs.Lookup(commonDir, name))(t); found != id || streamed != id {
					t.Errorf("%s: Find gives %q and Lookup %q, want %q", name, found, streamed, id)
				}
			}
			for prefix, want := range map[string]bool{"refs/tags/": true, "refs/replace/": false} {
				if got := must.Get(packedrefs.AnyBelow(commonDir, prefix))(t); got != want {
					t.Errorf("any below %s: %t", prefix, got)
				}
			}
		})
	}
}

func TestGitReadsWhatIsMergedAndEncoded(t *testing.T) {
	t.Parallel()
	source, file := packedByGit(t)
	want := listedByGit(t, source)
	head := want["refs/heads/main"]
	tag, peel := want["refs/tags/v1-annotated"], packedrefs.Peeler(noTags).Knowing(file)
	loose := map[string]gitoid.OID{"refs/a-first": head, "refs/tags/v0": tag, "refs/tags/v1-between": head, "refs/z-last": tag}
	maps.Copy(want, loose)
	delete(want, "refs/tags/v7")

	merged := must.Get(packedrefs.Merge(file, loose, func(name []byte) bool { return string(name) == "refs/tags/v7" }, peel))(t)
	if !bytes.Equal(merged, packedrefs.Encode(want, peel)) {
		t.Error("Merge and Encode differ")
	}
	source.Write(map[string]string{path: string(merged)})
	if got := listedByGit(t, source); !maps.Equal(got, want) {
		t.Errorf("Git lists %d refs, which are not the %d written", len(got), len(want))
	}
	// Git finds a single ref by binary search, which works only if the order is its own.
	source.Git("show-ref", "--verify", "refs/a-first", "refs/tags/v1-between", "refs/tags/v10", "refs/z-last")
	for _, name := range []string{"refs/tags/v1-annotated", "refs/tags/v0", "refs/z-last"} {
		if shown := source.Git("show-ref", "--dereference", name); !strings.HasSuffix(shown, fmt.Sprintf("%s %s^{}", head, name)) {
			t.Errorf("the tag is not peeled: %s", shown)
		}
	}
	if header, _, _ := bytes.Cut(file, []byte("\n")); string(header)+"\n" != packedrefs.Header {
		t.Errorf("Git's header is %q", header)
	}
}

func noTags(gitoid.OID) gitoid.OID { return gitoid.OID{} }

func TestAbsentUnsortedAndMalformedFiles(t *testing.T) {
	t.Parallel()
	dir, keep := t.TempDir(), func([]byte) bool { return false }
	if id := must.Get(packedrefs.Lookup(dir, "refs/heads/a"))(t); !id.IsZero() {
		t.Errorf("with no file: %s", id)
	}
	if got := must.Get(packedrefs.Merge(nil, nil, keep, noTags))(t); string(got) != packedrefs.Header {
		t.Errorf("merged nothing into %q", got)
	}
	file := []byte("nonsense refs/heads/a\n")
	if _, err := packedrefs.Merge(file, nil, keep, noTags); err == nil {
		t.Error("a file with no header was merged")
	}
	if refs, id := packedrefs.Parse(file), packedrefs.Find(file, "refs/heads/a"); len(refs) > 0 || !id.IsZero() {
		t.Errorf("a malformed line gives %v and %q", refs, id)
	}
	must.Succeed(t, os.WriteFile(filepath.Join(dir, packedrefs.FileName), file, 0o644))
	if _, err := packedrefs.Lookup(dir, "refs/heads/a"); err == nil {
		t.Error("Lookup accepted a malformed line")
	}
}

func BenchmarkFiftyThousandRefs(b *testing.B) {
	refs, dir := map[string]gitoid.OID{}, b.TempDir()
	id := must.Get(gitoid.Parse(strings.Repeat("ab", 20)))(b)
	for i := range 50_000 {
		refs[fmt.Sprintf("refs/pull/%d/head", i)] = id
	}
	file := packedrefs.Encode(refs, noTags)
	must.Succeed(b, os.WriteFile(filepath.Join(dir, packedrefs.FileName), file, 0o644))
	run := func(name string, once func()) {
		b.Run(name, func(b *testing.B) {
			b.ReportAllocs()
			for b.Loop() {
				once()
			}
		})
	}
	run("Parse", func() { packedrefs.Parse(file) })
	run("Encode", func() { packedrefs.Encode(refs, noTags) })
	run("Find", func() { packedrefs.Find(file, "refs/tags/absent") })
	run("Lookup", func() { must.Get(packedrefs.Lookup(dir, "refs/tags/absent"))(b) })
	run("Merge", func() {
		must.Get(packedrefs.Merge(file, map[string]gitoid.OID{"refs/heads/main": id}, func([]byte) bool { return false }, noTags))(b)
	})
}

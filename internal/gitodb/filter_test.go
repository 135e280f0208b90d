package gitodb_test

import (
	"errors"
	"fmt"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"vibefs/internal/facility"
	"vibefs/internal/gitfilter"
	"vibefs/internal/gitodb"
	"vibefs/internal/gittest"
	"vibefs/internal/must"
)

// commitRaw commits files with no conversion, as repositories with a past have them.
func commitRaw(source *gittest.Repo, files map[string]string) {
	stream := "commit refs/heads/main\ncommitter T <t@example.com> 0 +0000\ndata 0\n"
	for name, content := range files {
		stream += fmt.Sprintf("M 644 inline %s\ndata %d\n%s\n", name, len(content), content)
	}
	source.Pipe(stream, "fast-import", "--quiet")
	source.Git("read-tree", "HEAD")
}

// everyEnding has each kind of content under each kind of attribute.
func everyEnding() map[string]string {
	files := map[string]string{}
	for i, attributes := range []string{
		"", "text", "-text", "text=auto", "eol=crlf", "eol=lf", "text=auto eol=crlf", "text=auto eol=lf", "binary eol=crlf",
		"crlf", "-crlf", "crlf=input", "text=odd", "ident", "ident eol=crlf", "filter=unconfigured",
	} {
		files[fmt.Sprintf("d%d/.gitattributes", i)] = "f* " + attributes + "\n"
		for j, content := range []string{
			"", "no newline", "\na\nb\n", "a\r\nb\r\n", "a\r\nb\n", "a\rb\n", "nul\x00\n", "\x01\n", "text\n\x1a", "$Id$\n$Id: old $\n",
			strings.Repeat("x", 127) + "\x01\n", strings.Repeat("x", 128) + "\x01\n",
		} {
			files[fmt.Sprintf("d%d/sub/f%d", i, j)] = content
		}
	}
	return files
}

func workTreeAttributes(t *testing.T, repo *gitodb.Repo, source *gittest.Repo) *gitfilter.Attributes {
	settings := must.Get(repo.Config(t.Context()))(t).RuleSettings()
	return must.Get(repo.Attributes(t.Context(), gitfilter.OnDisk(source.Dir, settings)))(t)
}

// assertCleansAsGit holds Clean against git add, for files of the work tree.
func assertCleansAsGit(t *testing.T, source *gittest.Repo, edits map[string]string) {
	t.Helper()
	repo, base := view(t, open(t, source)), headTree(t, source)
	source.Write(edits)
	var files []gitfilter.WorkFile
	for _, name := range slices.Sorted(maps.Keys(edits)) {
		indexed, _, err := repo.Lookup(base, name)
		must.Succeed(t, err)
		files = append(files, gitfilter.WorkFile{Path: name, Size: int64(len(edits[name])), Content: strings.NewReader(edits[name]), Indexed: indexed.OID})
	}
	hashed := must.Get(repo.Clean(t.Context(), workTreeAttributes(t, repo, source), files, gitodb.HashOnly))(t)
	stored := must.Get(repo.Clean(t.Context(), workTreeAttributes(t, repo, source), files, gitodb.Store))(t)
	for _, id := range stored {
		must.Get(repo.Blob(id))(t)
	}
	added := must.Get(gitodb.ParseOID(source.AddAll()))(t)
	for i, file := range files {
		if want, _, err := repo.Lookup(added, file.Path); err != nil || hashed[i] != want.OID || stored[i] != want.OID {
			t.Errorf("%s (%.20q): hashed %s, stored %s, Git has %s (%v)", file.Path, edits[file.Path], hashed[i], stored[i], want.OID, err)
		}
	}
}

func TestLineEndingsAndIdentAreGitsBothWays(t *testing.T) {
	for _, setting := range []string{"core.autocrlf=false", "core.autocrlf=true", "core.autocrlf=input", "core.eol=crlf"} {
		t.Run(setting, func(t *testing.T) {
			t.Parallel()
			source, files := gittest.New(t), everyEnding()
			files["d4/f-large"] = prose(1, 2<<20)
			commitRaw(source, files)
			key, value, _ := strings.Cut(setting, "=")
			source.Git("config", key, value)
			assertFiles(t, checkout(t, source), served(t, open(t, source), headTree(t, source)))

			for name, content := range maps.Clone(files) {
				if !strings.HasSuffix(name, ".gitattributes") {
					files[name], files[name+"-new"] = content+"edited\r\n", content
				}
			}
			assertCleansAsGit(t, source, files)
		})
	}
}

func TestFiltersAndEncodingsAreGitsBothWays(t *testing.T) {
	t.Parallel()
	source := gittest.New(t)
	source.Git("config", "filter.shout.smudge", "tr a-z A-Z; echo %f")
	source.Git("config", "filter.shout.clean", "sed '$d' | tr A-Z a-z")
	commitRaw(source, map[string]string{
		".gitattributes": "*.up filter=shout\n*.wide working-tree-encoding=UTF-16LE-BOM eol=crlf\n",
		"a.up":           "same\n", "dir/b [*].up": "same\n", "c.wide": "wide\n", "dir/.gitattributes": "plain.up -filter\n", "dir/plain.up": "plain\n",
	})
	files := checkout(t, source)
	assertFiles(t, files, served(t, open(t, source), headTree(t, source)))
	files["new.up"] = "NEW\nnew.up\n"
	assertCleansAsGit(t, source, files)
}

func TestAFilterFindsItsScriptInTheUsersCheckout(t *testing.T) {
	t.Parallel()
	source := gittest.New(t)
	source.Commit(map[string]string{
		".gitattributes": "* text\n*.f filter=script\n", "a.f": "text\n", "tools/swap": gittest.Executable("#!/bin/sh\ntr tx xt\n"),
	})
	source.Git("config", "filter.script.smudge", `"$(git rev-parse --show-toplevel)/tools/swap"`)
	source.Git("config", "filter.script.clean", "sh ./tools/swap")
	session := view(t, open(t, source))
	if got := served(t, session, headTree(t, source))["a.f"]; got != "xetx\n" {
		t.Errorf("read %q", got)
	}
	assertCleansAsGit(t, source, map[string]string{"new.f": "next\n"})

	edited := strings.NewReader("echo the session's own\r\n")
	files := []gitfilter.WorkFile{{Path: "a.f", Content: edited}, {Path: "tools/swap", Size: edited.Size(), Content: edited}}
	if _, err := session.Clean(t.Context(), workTreeAttributes(t, session, source), files, gitodb.HashOnly); err == nil || !strings.Contains(err.Error(), "tools/swap") {
		t.Errorf("with the script edited in the session: %v", err)
	}
}

func TestAFilterRunsOnlyForItsFilesAndOnlyOnce(t *testing.T) {
	t.Parallel()
	source, runs := gittest.New(t), filepath.Join(t.TempDir(), "runs")
	source.Commit(map[string]string{".gitattributes": "*.f filter=count\n", "a.f": "", "b.f": "", "plain": "plain"})
	source.Git("config", "filter.count.smudge", fmt.Sprintf("echo %%f >>'%s'; cat '%[1]s'", runs))
	root := headTree(t, source)
	listing, plain := locate(t, open(t, source), root, "plain")
	must.Get(readEntry(listing, plain))(t)
	if _, ok := listing.PeekSize(1); ok {
		t.Error("PeekSize knows the size of a filtered file")
	}
	if _, err := os.Stat(runs); err == nil {
		t.Fatal("the filter ran")
	}
	before := served(t, open(t, source), root)
	assertFiles(t, before, served(t, open(t, source), root))
	if got := string(must.Get(os.ReadFile(runs))(t)); got != "a.f\nb.f\n" {
		t.Errorf("the filter ran for %q", got)
	}
}

func TestAFailingFilterFailsOnlyItsFile(t *testing.T) {
	t.Parallel()
	source := gittest.New(t)
	source.Commit(map[string]string{".gitattributes": "*.f filter=strict\n", "bad.f": "bad\n", "good.f": "good\n"})
	source.Git("config", "filter.strict.smudge", "grep good")
	source.Git("config", "filter.strict.required", "true")
	repo, root := open(t, source), headTree(t, source)
	if text, err := readEntry(locate(t, repo, root, "bad.f")); err == nil || !strings.Contains(err.Error(), "strict") {
		t.Errorf("read %q, %v", text, err)
	}
	if text, err := readEntry(locate(t, repo, root, "good.f")); text != "good\n" {
		t.Errorf("read %q, %v", text, err)
	}
}

func TestAViewKeepsTheSettingsThatItStartedWith(t *testing.T) {
	t.Parallel()
	source := gittest.New(t)
	source.Commit(map[string]string{"a": "a\n"})
	repo, root := open(t, source), headTree(t, source)
	earlier := view(t, repo)
	source.Git("config", "core.autocrlf", "true")
	assertFiles(t, map[string]string{"a": "a\r\n"}, served(t, view(t, repo), root))
	assertFiles(t, map[string]string{"a": "a\n"}, served(t, earlier, root))
}

func TestGitLFS(t *testing.T) {
	t.Parallel()
	facility.Need(t, facility.Program("git-lfs"))
	files := map[string]string{".gitattributes": "*.bin filter=lfs -text\n", "d/a.bin": prose(1, 300_000), "d/b.bin": "small", "empty.bin": ""}
	origin := gittest.New(t)
	origin.Git("lfs", "install", "--local")
	origin.Commit(files)
	source := origin.Clone("--no-checkout")
	source.Git("lfs", "install", "--local")
	root, storage := headTree(t, source), filepath.Join(source.CommonDir(), "lfs", "objects")

	listing, i := locate(t, open(t, source), root, "d/a.bin")
	if size := must.Get(listing.Size(i))(t); size != 300_000 || len(must.Get(filepath.Glob(storage+"/*"))(t)) > 0 {
		t.Errorf("size is %d, or asking for it downloaded something", size)
	}
	assertFiles(t, files, served(t, open(t, source), root))

	for _, object := range must.Get(filepath.Glob(storage + "/*/*/*"))(t) {
		overwrite(t, object, make([]byte, len(must.Get(os.ReadFile(object))(t))))
	}
	if _, err := readEntry(listing, i); !errors.Is(err, gitodb.ErrCorrupt) {
		t.Errorf("with the object damaged: %v", err)
	}
	must.Succeed(t, os.RemoveAll(storage))
	assertFiles(t, files, served(t, open(t, source), root))

	source.Git("reset", "--quiet", "--hard")
	assertCleansAsGit(t, source, map[string]string{"d/a.bin": "changed", "new.bin": prose(2, 5000)})

	excluding := origin.Clone("--no-checkout", "--config=lfs.fetchexclude=a.bin")
	excluding.Git("lfs", "install", "--local")
	assertFiles(t, served(t, open(t, excluding), root), checkout(t, excluding))
}

// A filter need not give the same bytes twice, so what an earlier release kept must be found again.
func TestTheNameOfAFiltersOutputNeverChanges(t *testing.T) {
	t.Parallel()
	source := gittest.New(t)
	source.Commit(map[string]string{".gitattributes": "*.f filter=copy text=auto eol=crlf ident\n", "dir/a.f": "a\n"})
	source.Git("config", "filter.copy.smudge", "cat")
	served(t, open(t, source), headTree(t, source))
	kept := must.Get(os.ReadDir(filepath.Join(source.CommonDir(), "state", "smudged")))(t)
	if len(kept) != 1 || kept[0].Name() != "3bd9a35ebc08bfc5a326ae18b432e282a42361780a812d642b8e0dbddacee0b7" {
		t.Errorf("kept %v", kept)
	}
}

func TestSettingsDigestFollowsEachFileOutsideTheWorkTree(t *testing.T) {
	t.Parallel()
	source := gittest.New(t)
	source.Git("config", "core.excludesFile", source.Path(".git/user-ignore"))
	source.Git("config", "core.attributesFile", source.Path(".git/user-attributes"))
	source.Git("config", "include.path", "included")
	repo := open(t, source)
	last := must.Get(repo.SettingsDigest(t.Context()))(t)
	for _, name := range []string{"user-ignore", "user-attributes", "info/exclude", "info/attributes", "included"} {
		if must.Get(repo.SettingsDigest(t.Context()))(t) != last {
			t.Errorf("the digest changed by itself before %s did", name)
		}
		source.Write(map[string]string{".git/" + name: "[core]\nfileMode = false\n"})
		next := must.Get(repo.SettingsDigest(t.Context()))(t)
		if next == last {
			t.Errorf("the digest does not depend on %s", name)
		}
		last = next
	}
}

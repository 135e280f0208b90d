package rules

import (
	"fmt"
	"maps"
	"math/rand/v2"
	"os"
	"path"
	"strings"
	"testing"

	"vibefs/internal/gittest"
	"vibefs/internal/gitversion"
)

// The alphabets are small, so that random patterns often match random paths.
var (
	globParts = []string{
		"a", "a", "b", "A", "c", ".c", "*", "*", "**", "a**/", "c***", "**/", "/**", "/**/", "/", "/", "?", "[ab]", "[!a]", "[^b]", "[a-c]", "[A-Z]",
		"[]a]", "[a-]", "[c-a]", "[[:alpha:]]", "[[:upper:][:punct:]]", "[[:no:]]", "[[:a]", `[\]]`, "[/]", "[", "]", `\`, `\*`, `\a`, "-", "!", "#", " ", `\ `,
	}
	fileNames = []string{"a", "b", "A", "ab", "ba", "a.c", "b.c", "*", "]", "[", "-", "!", "#", "a ", " ", `\`}
	dirNames  = []string{"c", "aa", "B"}
)

// rounds is the number of directories of random rules that one run of Git judges.
func rounds() int {
	if os.Getenv("VIBE_SOAK") != "" {
		return 4000
	}
	return 150
}

// installedDialect goes by the release, where package gitfilter asks Git.
func installedDialect(t *testing.T, foldCase bool) Dialect {
	release, _, err := gitversion.Installed()
	if err != nil {
		t.Fatal(err)
	}
	return Dialect{FoldCase: foldCase, Changes: func() Changes {
		return Changes{PlainStarsAfterText: release >= gitversion.Of(2, 52), ReservesBuiltin: release >= gitversion.Of(2, 44)}
	}}
}

func pick(random *rand.Rand, from []string) string { return from[random.IntN(len(from))] }

func randomGlob(random *rand.Rand) string {
	var glob string
	for range 1 + random.IntN(4) {
		glob += pick(random, globParts)
	}
	return glob
}

func randomFile(random *rand.Rand, line func() string) string {
	text := pick(random, []string{"", "", byteOrderMark})
	for range 1 + random.IntN(6) {
		text += line() + pick(random, []string{"\n", "\n", "\r\n"})
	}
	if random.IntN(3) == 0 { // long enough to get an index
		text += strings.Repeat("filler x\n", minIndexed) + line() + "\n"
	}
	return strings.TrimSuffix(text, pick(random, []string{"", "\n"}))
}

// scene is many directories side by side, each with rules and paths of its own.
type scene struct {
	files map[string]string
	paths []string
}

func randomScene(random *rand.Rand, rulesName string, line func() string) scene {
	s := scene{files: map[string]string{}}
	for round := range rounds() {
		top := fmt.Sprint("r", round)
		for _, dir := range []string{top, top + "/" + pick(random, dirNames)} {
			s.files[dir+"/"+rulesName] = randomFile(random, line)
		}
		for range 40 {
			dir := top
			for range random.IntN(4) {
				dir += "/" + pick(random, dirNames)
			}
			s.paths = append(s.paths, dir+"/"+pick(random, fileNames))
		}
	}
	return s
}

// ask returns the NUL-separated fields of Git's answer about every path.
func (s scene) ask(t *testing.T, foldCase bool, args ...string) []string {
	repo := gittest.New(t)
	repo.Write(s.files)
	args = append([]string{"-c", fmt.Sprint("core.ignoreCase=", foldCase)}, append(args, "-z", "--stdin")...)
	return strings.Split(repo.Pipe(strings.Join(s.paths, "\x00"), args...), "\x00")
}

// dirsAbove returns the directories that hold a path, outermost first.
func dirsAbove(name string) []string {
	if dir := path.Dir(name); dir != "." {
		return append(dirsAbove(dir), dir)
	}
	return nil
}

func (s scene) explain(name, rulesName string) string {
	var text string
	for _, dir := range dirsAbove(name) {
		if file, ok := s.files[dir+"/"+rulesName]; ok {
			text += fmt.Sprintf("\n%s: %q", dir, file)
		}
	}
	return text
}

func TestIgnoreAgreesWithGit(t *testing.T) {
	for seed, foldCase := range []bool{false, true} {
		random := rand.New(rand.NewPCG(uint64(seed), 1))
		dialect := installedDialect(t, foldCase)
		s := randomScene(random, ".gitignore", func() string { return pick(random, []string{"", "", "!"}) + randomGlob(random) })
		want := map[string]bool{}
		for _, name := range s.ask(t, foldCase, "check-ignore") {
			want[name] = true
		}
		for _, name := range s.paths {
			var rules *Ignore
			got := false
			for _, dir := range dirsAbove(name) {
				got = got || rules.ExcludedBy(dir, true) != nil
				rules = rules.Add(dir, []byte(s.files[dir+"/.gitignore"]), dialect)
			}
			if got = got || rules.ExcludedBy(name, false) != nil; got != want[name] {
				t.Fatalf("%q: ignored = %t with foldCase %t, and Git disagrees%s", name, got, foldCase, s.explain(name, ".gitignore"))
			}
		}
	}
}

func TestAttributesAgreeWithGit(t *testing.T) {
	const top, override = "[attr]m x=m -y n\n[attr]n z !x m\n*.c y\n", "[attr]y text=y\nba -z\n"
	words := []string{"x", "-x", "!x", "x=1", "x=", "-x=2", "y", "-y", "z=a=b", "m", "-m", "m=1", "n", "binary", "bad/name", "builtin_x", "--x", "\t"}
	for seed, foldCase := range []bool{false, true} {
		random := rand.New(rand.NewPCG(uint64(seed), 2))
		s := randomScene(random, ".gitattributes", func() string {
			form := pick(random, []string{"%s", "%s", "%s", " %s", `"%s"`, `"\141%s"`, `"%s`, "[attr]m%.0s"})
			return fmt.Sprintf(form, randomGlob(random)) + " " + pick(random, words) + " " + pick(random, words)
		})
		s.files[".gitattributes"], s.files[".git/info/attributes"] = top, override
		want := map[string]map[string]string{}
		for fields := s.ask(t, foldCase, "check-attr", "--all"); len(fields) >= 3; fields = fields[3:] {
			if want[fields[0]] == nil {
				want[fields[0]] = map[string]string{}
			}
			want[fields[0]][fields[1]] = fields[2]
		}
		outermost := NewAttributes([][]byte{[]byte(top)}, []byte(override), installedDialect(t, foldCase))
		for _, name := range s.paths {
			rules := outermost
			for _, dir := range dirsAbove(name) {
				rules = rules.Add(dir, []byte(s.files[dir+"/.gitattributes"]))
			}
			if got := asGitPrints(rules.Of(name)); !maps.Equal(got, want[name]) {
				t.Fatalf("%q with foldCase %t: %v, but Git says %v%s", name, foldCase, got, want[name], s.explain(name, ".gitattributes"))
			}
		}
	}
}

func asGitPrints(values map[string]Value) map[string]string {
	printed := map[string]string{}
	for name, value := range values {
		if value.State != Unspecified {
			printed[name] = map[State]string{Set: "set", Unset: "unset", Valued: value.Text}[value.State]
		}
	}
	return printed
}

func TestALongFileLeavesFewRulesToTry(t *testing.T) {
	for _, form := range []string{"%d.tmp", "*.e%d", "/some/long/common/start/%d/and/a/common/end", "**/gen%d/**", "*%d*", "[Bb]in%d/"} {
		var file []byte
		for i := range 20_000 {
			file = fmt.Appendf(file, form+"\n", 100_000+i)
		}
		rules, tried := (*Ignore)(nil).Add("", file, Dialect{}), 0
		for range rules.index.candidates("some/long/common/start/gen112345/bin112345/and/a/common/end/112345.tmp.e112345") {
			tried++
		}
		if tried > 100 {
			t.Errorf("%s: %d rules are tried", form, tried)
		}
	}
}

func FuzzRules(f *testing.F) {
	f.Add("[attr]m x\n\"a\\tb\" m\n**/[[:alpha:]-]\\ -x\r\n![", "a/b")
	f.Fuzz(func(t *testing.T, file, name string) {
		var none *Ignore
		short, long := none.Add("", []byte(file), Dialect{}), none.Add("", []byte(file+"\n"+strings.Repeat("/\n", minIndexed)), Dialect{})
		if name != "" && (short.ExcludedBy(name, false) == nil) != (long.ExcludedBy(name, false) == nil) {
			t.Error("the index changed the answer")
		}
		if none.Add("", []byte(file+"\n!*"), Dialect{FoldCase: true}).ExcludedBy(name, false) != nil {
			t.Error("the last rule lost")
		}
		if NewAttributes([][]byte{[]byte(file)}, []byte("* x=1"), Dialect{}).Of(name)["x"].Text != "1" {
			t.Error("info/attributes lost")
		}
	})
}

package advice

import (
	"os/exec"
	"testing"
)

func TestShellWordSurvivesTheShell(t *testing.T) {
	for _, word := range []string{"plain/path-1.txt", "", "two words", "it's", "$HOME`id`", "~", "*", "a\nb"} {
		out, err := exec.Command("sh", "-c", "printf '[%s]' "+ShellWord(word)).Output()
		if err != nil {
			t.Fatal(err)
		}
		if string(out) != "["+word+"]" {
			t.Errorf("the shell read %q as %s", word, out)
		}
	}
}

func TestCommandKeepsOperandsApartFromFlags(t *testing.T) {
	for want, got := range map[string]string{
		"vibe close x --force":               Command("close --force", "x"),
		"vibe close --force -- -x":           Command("close --force", "-x"),
		"vibe rebase x --onto refs/vibes/-x": Command("rebase --onto refs/vibes/-x", "x"),
		"vibe restore -- x --force":          Command("restore", "x", "--force"),
		"vibe loose relocate x 'a b' FILE":   Command("loose relocate", "x", "a b", "FILE"),
	} {
		if got != want {
			t.Errorf("got %q, want %q", got, want)
		}
	}
}

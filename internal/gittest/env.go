package gittest

import (
	"os"
	"strings"
	"sync"
)

// absentDir stands in for a directory of user settings. No path below the null
// device can exist, and Git takes that as "no such file".
const absentDir = os.DevNull + "/none"

// isolate hides the user's and the system's Git settings from this process and
// its children, so that the code under test does not read them either. The
// change is made once and for good: unlike t.Setenv, that suits parallel tests.
var isolate = sync.OnceValue(func() error {
	for _, pair := range os.Environ() {
		if name, _, _ := strings.Cut(pair, "="); strings.HasPrefix(name, "GIT_") {
			if err := os.Unsetenv(name); err != nil {
				return err
			}
		}
	}
	for name, value := range map[string]string{
		"GIT_CONFIG_GLOBAL":   os.DevNull,
		"GIT_CONFIG_NOSYSTEM": "1",
		"GIT_ATTR_NOSYSTEM":   "1",
		"GIT_TERMINAL_PROMPT": "0",
		"XDG_CONFIG_HOME":     absentDir,
	} {
		if err := os.Setenv(name, value); err != nil {
			return err
		}
	}
	return nil
})

// settings are given to every test repository. They live in its own config,
// not in the environment, so that they also reach a daemon's Git.
var settings = [][2]string{
	{"user.name", "Test"},
	{"user.email", "test@example.com"},
	{"gc.auto", "0"},
	{"maintenance.auto", "false"},
	{"uploadpack.allowFilter", "true"},
}

package gitfilter

import (
	"cmp"
	"crypto/sha256"
	"fmt"
	"os"
	"path/filepath"
	"strings"

	"vibefs/internal/gitcmd"
	"vibefs/internal/gitfilter/internal/rules"
)

const attributesName = ".gitattributes"

// Settings is everything outside a tree that decides how its files are converted, as it
// was at one moment.
type Settings struct {
	config    *gitcmd.Config
	commonDir string
	// autoCRLF is core.autocrlf: "true", "input" or "false".
	autoCRLF string
	// crlfByDefault says whether text with no eol attribute is checked out with CRLF.
	crlfByDefault bool
	// The system's and the user's attributes, and info/attributes.
	system, user, info []byte
	digest             [sha256.Size]byte
}

// LoadSettings reads the attribute files that go with the config of a repository.
func LoadSettings(config *gitcmd.Config, commonDir string) *Settings {
	s := &Settings{
		config:    config,
		commonDir: commonDir,
		autoCRLF:  fmt.Sprint(config.Enabled("core.autocrlf")),
		user:      readOptional(config.AttributesFile()),
		info:      readOptional(filepath.Join(commonDir, "info", "attributes")),
	}
	if strings.EqualFold(config.Text("core.autocrlf"), "input") {
		s.autoCRLF = "input"
	}
	s.crlfByDefault = s.autoCRLF == "true" || s.autoCRLF == "false" && strings.EqualFold(config.Text("core.eol"), "crlf")
	if os.Getenv("GIT_ATTR_NOSYSTEM") == "" {
		s.system = readOptional("/etc/gitattributes")
	}
	s.digest = sha256.Sum256(fmt.Appendf(nil, "%q %t %q %q %q", s.gitOptions(), s.foldCase(), s.system, s.user, s.info))
	return s
}

// Digest returns a hash that is equal for settings that convert alike.
func (s *Settings) Digest() [sha256.Size]byte { return s.digest }

// gitOptions returns the options that make git convert by these settings, even
// if its config has changed since.
func (s *Settings) gitOptions() []string {
	options := []string{"-c", "core.autocrlf=" + s.autoCRLF, "-c", "core.eol=" + cmp.Or(s.config.Text("core.eol"), "native")}
	return append(options, s.config.Options(append(s.config.Keys("filter."), lfsSelectors...)...)...)
}

func (s *Settings) foldCase() bool { return s.config.Enabled("core.ignoreCase") }

// attributesIn returns the rules in force in dir, given those of its parent
// (nil at the top) and its own .gitattributes.
func (s *Settings) attributesIn(dir string, outer *rules.Attributes, file []byte) *rules.Attributes {
	if outer != nil {
		return outer.Add(dir, file)
	}
	return rules.NewAttributes([][]byte{s.system, s.user, file}, s.info, s.foldCase())
}

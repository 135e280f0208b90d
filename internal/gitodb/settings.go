package gitodb

import (
	"cmp"
	"crypto/sha256"
	"fmt"
	"os"
	"path/filepath"
	"strings"

	"vibefs/internal/gitcmd"
	"vibefs/internal/gitodb/internal/rules"
)

const attributesName = ".gitattributes"

// checkoutSettings is everything outside a tree that decides how its files are
// converted.
type checkoutSettings struct {
	config *gitcmd.Config
	// autoCRLF is core.autocrlf: "true", "input" or "false".
	autoCRLF string
	// crlfByDefault says whether text with no eol attribute is checked out with CRLF.
	crlfByDefault bool
	// The system's and the user's attributes, and info/attributes.
	system, user, info []byte
	// fingerprint is equal for settings that convert alike.
	fingerprint [sha256.Size]byte
}

// currentCheckout falls back on the last good settings, so that a config file
// with a typo in it does not stop sessions from opening.
func (r *repository) currentCheckout() *checkoutSettings {
	config, err := r.configs.Get(r.life)
	if err != nil {
		r.log.Warn("cannot read Git's settings; using the last that could be read", "error", err)
		return r.latestCheckout.Load()
	}
	return r.checkoutFor(config)
}

func (r *repository) checkoutFor(config *gitcmd.Config) *checkoutSettings {
	s := &checkoutSettings{
		config:   config,
		autoCRLF: fmt.Sprint(config.Enabled("core.autocrlf")),
		user:     readOptional(config.AttributesFile()),
		info:     readOptional(filepath.Join(r.commonDir, "info", "attributes")),
	}
	if strings.EqualFold(config.Text("core.autocrlf"), "input") {
		s.autoCRLF = "input"
	}
	s.crlfByDefault = s.autoCRLF == "true" || s.autoCRLF == "false" && strings.EqualFold(config.Text("core.eol"), "crlf")
	if os.Getenv("GIT_ATTR_NOSYSTEM") == "" {
		s.system = readOptional("/etc/gitattributes")
	}
	s.fingerprint = sha256.Sum256(fmt.Appendf(nil, "%q %t %q %q %q", s.overrides(), s.foldCase(), s.system, s.user, s.info))
	if latest := r.latestCheckout.Load(); latest != nil && latest.fingerprint == s.fingerprint {
		return latest
	}
	r.latestCheckout.Store(s)
	return s
}

// overrides returns the options that make git convert by these settings, even
// if its config has changed since.
func (s *checkoutSettings) overrides() []string {
	options := []string{"-c", "core.autocrlf=" + s.autoCRLF, "-c", "core.eol=" + cmp.Or(s.config.Text("core.eol"), "native")}
	return append(options, s.config.Options(append(s.config.Keys("filter."), lfsSelectors...)...)...)
}

func (s *checkoutSettings) foldCase() bool { return s.config.Enabled("core.ignoreCase") }

// attributesIn returns the rules in force in dir, given those of its parent
// (nil at the top) and its own .gitattributes.
func (s *checkoutSettings) attributesIn(dir string, outer *rules.Attributes, file []byte) *rules.Attributes {
	if outer != nil {
		return outer.Add(dir, file)
	}
	return rules.NewAttributes([][]byte{s.system, s.user, file}, s.info, s.foldCase())
}

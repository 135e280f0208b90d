package gitfilter

import (
	"bytes"
	"cmp"
	"crypto/sha256"
	"fmt"
	"path/filepath"
	"strings"

	"vibefs/internal/gitcmd"
	"vibefs/internal/gitfilter/internal/rules"
	"vibefs/internal/gitoid"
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
	foldCase           bool
	tree               AttributeTree
	digest             [sha256.Size]byte
}

// AttributeTree is the tree that attr.tree names, whose .gitattributes files hold in place
// of a work tree's. The zero value is none.
type AttributeTree struct {
	ID    gitoid.OID
	Rules RuleSource
}

// LoadSettings reads the attribute files that go with the config of a repository.
func LoadSettings(config *gitcmd.Config, commonDir string, tree AttributeTree) *Settings {
	s := &Settings{
		config:    config,
		commonDir: commonDir,
		autoCRLF:  fmt.Sprint(config.Enabled("core.autocrlf")),
		system:    ReadRules(config.Git().SystemAttributes()),
		info:      ReadRules(filepath.Join(commonDir, "info", "attributes")),
		tree:      tree,
	}
	// A checkout starts in an empty directory, where a relative path names nothing.
	s.user, _ = config.RuleSettings().AttributesFile.Read(readAbsolute)
	if strings.EqualFold(config.Text("core.autocrlf"), "input") {
		s.autoCRLF = "input"
	}
	s.crlfByDefault = s.autoCRLF == "true" || s.autoCRLF == "false" && strings.EqualFold(config.Text("core.eol"), "crlf")
	s.setDigest()
	return s
}

// setDigest hashes a text that is part of the name of a smudged file on the disk.
func (s *Settings) setDigest() {
	text := fmt.Appendf(nil, "%q %t %q %q %q", s.gitOptions(), s.foldCase, s.system, s.user, s.info)
	if !s.tree.ID.IsZero() {
		text = append(text, s.tree.ID.String()...)
	}
	s.digest = sha256.Sum256(text)
}

// In returns the settings as they are for git add in one work tree.
func (s *Settings) In(tree WorkTree) (*Settings, error) {
	user, err := tree.AttributesFile.Read(tree.UserFiles)
	if err != nil {
		return nil, fmt.Errorf("core.attributesFile: %w", err)
	}
	if bytes.Equal(user, s.user) && tree.IgnoreCase == s.foldCase {
		return s, nil
	}
	own := *s
	own.user, own.foldCase = user, tree.IgnoreCase
	own.setDigest()
	return &own, nil
}

// Git returns the Git whose reading of attributes the settings follow.
func (s *Settings) Git() gitcmd.Installation { return s.config.Git() }

// Digest returns a hash that is equal for settings that convert alike.
func (s *Settings) Digest() [sha256.Size]byte { return s.digest }

// gitOptions returns the options that make git convert by these settings, even
// if its config has changed since.
func (s *Settings) gitOptions() []string {
	options := []string{"-c", "core.autocrlf=" + s.autoCRLF, "-c", "core.eol=" + cmp.Or(s.config.Text("core.eol"), "native")}
	return append(options, s.config.Options(append(s.config.Keys("filter."), lfsSelectors...)...)...)
}

// attributeSource returns where .gitattributes files come from, given a work tree's own.
func (s *Settings) attributeSource(own RuleSource) RuleSource {
	if s.tree.ID.IsZero() {
		return own
	}
	return FromBlobs(s.tree.Rules)
}

// attributesIn returns the rules in force in dir, given those of its parent
// (nil at the top) and its own .gitattributes.
func (s *Settings) attributesIn(dir string, outer *rules.Attributes, file []byte) *rules.Attributes {
	if file = unlessTooLarge(file); outer != nil {
		return outer.Add(dir, file)
	}
	files := [][]byte{unlessTooLarge(s.system), unlessTooLarge(s.user), file}
	return rules.NewAttributes(files, unlessTooLarge(s.info), dialectOf(s.Git(), s.foldCase))
}

func unlessTooLarge(file []byte) []byte {
	if len(file) >= MaxRulesSize {
		return nil
	}
	return file
}

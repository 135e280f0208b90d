package gitfilter

import (
	"fmt"

	"vibefs/internal/gitfilter/internal/rules"
)

// lineEndings says whether Git converts a file's line endings.
type lineEndings uint8

const (
	notText   lineEndings = iota
	text                  // always normalized
	maybeText             // normalized if it looks like text
)

// conversion is what happens to a file between the object store and the work
// tree. The zero value is nothing. See gitattributes(5).
type conversion struct {
	endings lineEndings
	// crlf says that text has CRLF in the work tree.
	crlf     bool
	ident    bool
	encoding string
	// filter is the driver's name. smudges and cleans say in which directions it
	// is configured to act.
	filter          string
	smudges, cleans bool
}

// onlyEndingsOut reports whether a checkout changes at most the line endings.
func (c conversion) onlyEndingsOut() bool { return !c.ident && c.encoding == "" && !c.smudges }

// onlyEndingsIn reports whether git add changes at most the line endings.
func (c conversion) onlyEndingsIn() bool { return !c.ident && c.encoding == "" && !c.cleans }

// changesOut reports whether a checkout may change the file.
func (c conversion) changesOut() bool { return c.crlf || !c.onlyEndingsOut() }

// changesIn reports whether git add may change the file.
func (c conversion) changesIn() bool { return c.endings != notText || !c.onlyEndingsIn() }

// key is part of the name of a smudged file on the disk, so its text must never change.
func (c conversion) key() string {
	return fmt.Sprintf("gitodb.conversion{endings:%#x, crlf:%t, ident:%t, encoding:%q, filter:%q, smudges:%t, cleans:%t}",
		uint8(c.endings), c.crlf, c.ident, c.encoding, c.filter, c.smudges, c.cleans)
}

func (s *Settings) conversion(attributes *rules.Attributes, path string) conversion {
	values := attributes.Of(path)
	c := conversion{ident: values["ident"].State == rules.Set, encoding: values["working-tree-encoding"].Text}
	c.endings, c.crlf = s.lineEndings(values)
	if name := values["filter"].Text; name != "" {
		driver := "filter." + name + "."
		// A required filter with no command is an error, which Git must raise.
		both := s.config.Text(driver+"process") != "" || s.config.Enabled(driver+"required")
		c.filter = name
		c.smudges = both || s.config.Text(driver+"smudge") != ""
		c.cleans = both || s.config.Text(driver+"clean") != ""
	}
	return c
}

func (s *Settings) lineEndings(values map[string]rules.Value) (endings lineEndings, crlf bool) {
	declared := values["text"]
	if !declaresEndings(declared) {
		declared = values["crlf"] // the old name
	}
	endings = text
	if declared.Text == "auto" {
		endings = maybeText
	}
	switch eol := values["eol"].Text; {
	case declared.State == rules.Unset:
		return notText, false
	case eol == "lf" || eol == "crlf":
		return endings, eol == "crlf"
	case declaresEndings(declared):
		return endings, s.crlfByDefault && declared.Text != "input"
	case s.autoCRLF != "false":
		return maybeText, s.crlfByDefault
	default:
		return notText, false
	}
}

func declaresEndings(v rules.Value) bool {
	return v.State == rules.Set || v.State == rules.Unset || v.Text == "auto" || v.Text == "input"
}

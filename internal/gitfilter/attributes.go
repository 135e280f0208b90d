package gitfilter

import (
	"bytes"

	"vibefs/internal/gitfilter/internal/rules"
)

// FromBlobs returns .gitattributes files that mean in a work tree what those of source
// mean in an index or a tree, which is where a checkout reads them. There, Git stops at
// a NUL, skips no byte-order mark, and counts a CR towards the length of a line.
func FromBlobs(source RuleSource) RuleSource {
	return func(path string) ([]byte, error) {
		blob, err := source(path)
		blob, _, _ = bytes.Cut(unlessTooLarge(blob), []byte{0})
		if bytes.HasPrefix(blob, []byte("\ufeff")) {
			blob = append([]byte("\n"), blob...)
		}
		return bytes.ReplaceAll(blob, []byte("\r\n"), []byte(" \n")), err
	}
}

// Attributes answers questions about the attributes of a work tree's files. It
// reads each directory's rules once, and is not safe for parallel use.
type Attributes struct {
	settings *Settings
	source   RuleSource
	dirs     map[string]*rules.Attributes
}

// NewAttributes returns the attributes of the work tree whose files source reads.
func NewAttributes(settings *Settings, source RuleSource) *Attributes {
	return &Attributes{settings: settings, source: settings.attributeSource(source), dirs: map[string]*rules.Attributes{}}
}

// Settings returns the settings that the attributes go by.
func (a *Attributes) Settings() *Settings { return a.settings }

// Converts reports whether a file at path may differ from its blob, on the way
// out or on the way in.
func (a *Attributes) Converts(path string) (bool, error) {
	c, err := a.conversion(path)
	return c.changesOut() || c.changesIn(), err
}

// UndefinedFilter returns the filter that the attributes give a path, if the settings have
// no command with which it could clean the file.
func (a *Attributes) UndefinedFilter(path string) (string, error) {
	c, err := a.conversion(path)
	if c.cleans {
		return "", err
	}
	return c.filter, err
}

func (a *Attributes) conversion(path string) (conversion, error) {
	inForce, err := a.rulesIn(parentDir(path))
	if err != nil {
		return conversion{}, err
	}
	return a.settings.conversion(inForce, path), nil
}

func (a *Attributes) rulesIn(dir string) (inForce *rules.Attributes, err error) {
	if known, ok := a.dirs[dir]; ok {
		return known, nil
	}
	if dir != "" {
		if inForce, err = a.rulesIn(parentDir(dir)); err != nil {
			return nil, err
		}
	}
	file, err := a.source(fileIn(dir, attributesName))
	if err != nil {
		return nil, err
	}
	a.dirs[dir] = a.settings.attributesIn(dir, inForce, file)
	return a.dirs[dir], nil
}

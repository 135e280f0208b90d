package gitcmd

import (
	"bytes"
	"context"
	"fmt"
	"slices"
	"strings"
)

// Setting is one line of a config file.
type Setting struct {
	// Key has its section and name in lower case.
	Key, Value string
	// Bare is a key with no "=", which is true as a boolean where "" is false.
	Bare bool
}

// parseSetting reads one item of git config --list --null.
func parseSetting(item string) Setting {
	key, value, hasValue := strings.Cut(item, "\n")
	return Setting{Key: key, Value: value, Bare: !hasValue}
}

// SplitKey splits a key at its last dot, so that section includes any subsection.
func SplitKey(key string) (section, name string) {
	at := strings.LastIndexByte(key, '.')
	return key[:max(at, 0)], key[at+1:]
}

// listNames end the keys of which Git uses every value, and not only the last.
var listNames = []string{
	"directory", "displayref", "event", "excludedecoration", "extraheader", "fetch", "gitproxy", "helper", "hiderefs",
	"ignorerevsfile", "insteadof", "pushinsteadof", "pushoption", "rewriteref", "serveroption", "suppressdest",
}

// IsList reports whether each value of a key adds to those before it. A remote's URLs do
// not count: whoever sets one means to replace the others.
func IsList(key string) bool {
	_, name := SplitKey(key)
	_, isInclude := includeCondition(key)
	return isInclude || slices.Contains(listNames, name) || key == "submodule.active" || name == "push" && strings.HasPrefix(key, "remote.")
}

// Parse returns the settings in the text of a config file. Git only parses the text: it
// acts on nothing in it, and follows no include.
func (c *Config) Parse(ctx context.Context, text []byte) ([]Setting, error) {
	out, err := New(ctx, c.gitDir, "config", "--file=-", "--no-includes", "--list", "--null").Stdin(bytes.NewReader(text)).Output()
	if err != nil {
		return nil, err
	}
	return ParseConfigList(string(out)), nil
}

// ParseConfigList reads what git config --list --null printed.
func ParseConfigList(list string) (settings []Setting) {
	for item := range strings.SplitSeq(list, "\x00") {
		if item != "" {
			settings = append(settings, parseSetting(item))
		}
	}
	return settings
}

var (
	subsectionEscaper = strings.NewReplacer(`\`, `\\`, `"`, `\"`)
	valueEscaper      = strings.NewReplacer(`\`, `\\`, `"`, `\"`, "\n", `\n`, "\t", `\t`)
)

// EncodeConfig returns the text of a config file, laid out as by git config. It leaves out
// a key that Git's syntax cannot hold: one with no section, or with a newline.
//
// go-git's encoder would gather the settings by section, and so move them past includes.
func EncodeConfig(settings []Setting) (text []byte) {
	open := ""
	for _, s := range settings {
		section, name := SplitKey(s.Key)
		if section == "" || strings.Contains(section, "\n") {
			continue
		}
		if section != open {
			open, text = section, appendSection(text, section)
		}
		switch value := valueEscaper.Replace(s.Value); {
		case s.Bare:
			text = fmt.Appendf(text, "\t%s\n", name)
		case strings.ContainsAny(value, "#;\r") || strings.TrimSpace(value) != value:
			text = fmt.Appendf(text, "\t%s = \"%s\"\n", name, value)
		default: // GitPython takes needless quotes for a part of the value.
			text = fmt.Appendf(text, "\t%s = %s\n", name, value)
		}
	}
	return text
}

func appendSection(text []byte, section string) []byte {
	if section, subsection, ok := strings.Cut(section, "."); ok {
		return fmt.Appendf(text, "[%s \"%s\"]\n", section, subsectionEscaper.Replace(subsection))
	}
	return fmt.Appendf(text, "[%s]\n", section)
}

package include

import (
	"fmt"
	"strings"
	"testing"
)

func TestPatternsAreReadAsEditorsSaveThem(t *testing.T) {
	for name, saved := range map[string]string{
		"UTF-8":             "é\n*\n",
		"UTF-8 with a mark": "\xef\xbb\xbfé\n*\n",
		"CRLF":              "é\r\n*\r\n",
		"CR":                "é\r*\r",
		"UTF-16LE":          "\xff\xfe\xe9\x00\r\x00\n\x00*\x00\r\x00\n\x00",
		"UTF-16BE":          "\xfe\xff\x00\xe9\x00\n\x00*\x00\n",
	} {
		if text, err := decodePatterns([]byte(saved)); err != nil || string(text) != "é\n*\n" {
			t.Errorf("%s: %q, %v", name, text, err)
		}
	}
	if text, err := decodePatterns([]byte("a\x00\n\x00")); err == nil {
		t.Errorf("UTF-16 with no mark was read as %q", text)
	}
}

func TestPatternsInACodePageAreNamed(t *testing.T) {
	if got := strings.Join(nonUTF8Lines([]byte("é\n# caf\xe9\ncaf\xe9\n")), ","); got != `"caf\xe9"` {
		t.Error(got)
	}
}

func TestManyRootsGiveWayToTheirDirectories(t *testing.T) {
	for form, want := range map[string]string{"/config/local/%d.json\n": "config/local", "/%d.json\n": ""} {
		var patterns []byte
		for i := range 1000 {
			patterns = fmt.Appendf(patterns, form, i)
		}
		if got := strings.Join(searchRoots(patterns), ","); got != want {
			t.Errorf("%q: roots %.100q, want %q", form, got, want)
		}
	}
}

func TestOnlyAnchoredPatternsNarrowTheSearch(t *testing.T) {
	for patterns, want := range map[string]string{
		"/.env\n# note\n\n!x\nconfig/local/ \n": ".env,config/local",
		"apps/*/.env\ncerts/dev*.pem\na/b/**":   "apps,certs,a/b",
		"/.env\n.env.local":                     "",
		"/.env\ncerts/":                         "",
		"/.env*":                                "",
		"**/a/b":                                "",
		"../a":                                  "",
	} {
		if got := strings.Join(searchRoots([]byte(patterns)), ","); got != want {
			t.Errorf("%q: roots %q, want %q", patterns, got, want)
		}
	}
}

package gitcmd

import (
	"bytes"
	"context"
	"strings"
)

// ParseFile returns the settings in the text of a config file. Git only parses the text,
// and acts on nothing in it. Each include.path is replaced by the settings that include
// returns for it, which may be nil.
func (c *Config) ParseFile(ctx context.Context, text []byte, include func(path string) (*Config, error)) (*Config, error) {
	out, err := New(ctx, c.gitDir, "config", "--file=-", "--no-includes", "--list", "--null").Stdin(bytes.NewReader(text)).Output()
	if err != nil {
		return nil, err
	}
	parsed := &Config{values: map[string][]configValue{}}
	for entry := range strings.SplitSeq(string(out), "\x00") {
		key, value := parsed.add(entry)
		if key != "include.path" {
			continue
		}
		included, err := include(value)
		if err != nil {
			return nil, err
		}
		if included == nil {
			continue
		}
		for key, values := range included.values {
			parsed.values[key] = append(parsed.values[key], values...)
		}
	}
	return parsed, nil
}

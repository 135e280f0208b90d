package mcp

import (
	"regexp"
	"strings"
	"sync"
)

// operands names the arguments that a command's operands stand for, where that is not just vibe_id.
var operands = map[string][]string{
	"fork":     {"vibe_id", "new_id"},
	"restore":  {"vibe_id", "name"},
	"snapshot": {"vibe_id", "name"},
}

var (
	quotedCommand = sync.OnceValue(func() *regexp.Regexp { return regexp.MustCompile("`vibe [^`\n]+`") })
	// clause matches a part of a sentence, after the separator that leads up to it.
	clause = sync.OnceValue(func() *regexp.Regexp { return regexp.MustCompile(`([;,\n] *)?([^;,\n]+)`) })
	// override matches a flag that gets past a safeguard. No tool has one.
	override = sync.OnceValue(func() *regexp.Regexp { return regexp.MustCompile(" --(force|no-hooks)($|[ `.])") })
)

// inToolTerms rewrites a message's advice for a reader who has tools in place of the command line.
// A command that no tool stands for stays, for the user to run.
func (s *server) inToolTerms(message string) string {
	return quotedCommand().ReplaceAllStringFunc(withoutOverrides(message), func(quoted string) string {
		var calls []string
		for line := range strings.SplitSeq(strings.TrimPrefix(strings.Trim(quoted, "`"), "vibe "), " && vibe ") {
			call, ok := s.asCall(line)
			if !ok {
				return quoted
			}
			calls = append(calls, call)
		}
		return strings.Join(calls, ", then ")
	})
}

// withoutOverrides drops each clause that offers an override as an alternative, and refers any
// other mention of one to the user.
func withoutOverrides(message string) string {
	return clause().ReplaceAllStringFunc(message, func(text string) string {
		parts := clause().FindStringSubmatch(text)
		switch separator, words := parts[1], parts[2]; {
		case !override().MatchString(words):
			return text
		case strings.HasPrefix(words, "or "):
			return ""
		default:
			return separator + "ask the user, who alone can override this"
		}
	})
}

// asCall turns "promote x --push origin" into "the tool `promote {"push":"origin","vibe_id":"x"}`".
func (s *server) asCall(line string) (call string, ok bool) {
	line, command, hasCommand := strings.Cut(line, " -- ")
	words := strings.Fields(line)
	if len(words) == 0 || strings.Contains(line, "'") || strings.Contains(command, " && ") {
		return "", false
	}
	name := words[0]
	switch name {
	case "ls":
		name = "list"
	case "sh", "run", "mount": // exec mounts a session, and enters its view.
		name = "exec"
	}
	if s.arguments[name] == nil || hasCommand && name != "exec" {
		return "", false
	}
	args, ok := s.asArguments(name, words[1:])
	switch {
	case !ok:
		return "", false
	case hasCommand:
		args["command"] = command
	case len(args) == 0:
		return "the tool `" + name + "`", true
	}
	text, err := encode(args)
	return "the tool `" + name + " " + text + "`", err == nil
}

// asArguments fails unless the tool has an argument for every word.
func (s *server) asArguments(tool string, words []string) (args map[string]any, ok bool) {
	args = map[string]any{}
	unfilled := operands[tool]
	if unfilled == nil {
		unfilled = []string{"vibe_id"}
	}
	for ; len(words) > 0; words = words[1:] {
		flag, isFlag := strings.CutPrefix(words[0], "--")
		name, value, hasValue := strings.Cut(flag, "=")
		name = strings.ReplaceAll(name, "-", "_")
		switch property := s.arguments[tool].Properties[name]; {
		case !isFlag && len(unfilled) > 0:
			args[unfilled[0]], unfilled = words[0], unfilled[1:]
		case !isFlag || property == nil:
			return nil, false
		case property.Type == "boolean":
			args[name] = true
		case hasValue:
			args[name] = value
		case len(words) > 1:
			args[name], words = words[1], words[1:]
		default:
			return nil, false
		}
	}
	return args, true
}

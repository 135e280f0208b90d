package settings

import (
	"fmt"
	"go/ast"
	"reflect"
	"regexp"
	"strings"
	"testing"
	"time"

	"vibefs/internal/gitcmd"
	"vibefs/internal/must"
	"vibefs/internal/reference"
)

var (
	fieldComment = regexp.MustCompile(`^\w+ is (the opposite of )?(vibe\.[\w.]+): (.*)`)
	keyLiteral   = regexp.MustCompile(`^"(vibe\.[\w.]+)"$`)
	flagName     = regexp.MustCompile(`--[a-z-]+`)
)

// A key's meaning is the comment of its field, and its default is what an empty config gives.
func TestReferenceIsCurrent(t *testing.T) {
	comments, keys := scanSource(t)
	empty := new(gitcmd.Config)
	hooks, _ := ParseHooks(empty)
	table := "| Key | Default | Meaning |\n|---|---|---|\n"
	for _, defaults := range []any{must.Get(Parse(empty))(t), hooks, must.Get(ParseSandbox(t.Context(), empty))(t)} {
		for field, value := range reflect.ValueOf(defaults).Fields() {
			match := fieldComment.FindStringSubmatch(comments[field.Name])
			if match == nil {
				t.Fatalf("the comment of %s does not match %s", field.Name, fieldComment)
			}
			if match[1] != "" {
				value = reflect.ValueOf(!value.Bool())
			}
			meaning := flagName.ReplaceAllString(strings.ToUpper(match[3][:1])+match[3][1:], "`$0`")
			table += fmt.Sprintf("| `%s` | %s | %s |\n", match[2], asConfig(value), meaning)
		}
	}
	for _, key := range keys {
		if !strings.Contains(table, "| `"+key+"` |") {
			t.Errorf("%s is read, and no field's comment describes it", key)
		}
	}
	reference.Check(t, "../../docs/settings.md", table)
}

// scanSource returns the comments of this package's fields by name, and the keys that its code spells.
func scanSource(t *testing.T) (comments map[string]string, keys []string) {
	t.Helper()
	comments = map[string]string{}
	for _, file := range reference.Parse(t, ".") {
		for node := range ast.Preorder(file) {
			switch node := node.(type) {
			case *ast.Field:
				if node.Doc != nil && len(node.Names) == 1 {
					comments[node.Names[0].Name] = reference.Text(node.Doc)
				}
			case *ast.BasicLit:
				if match := keyLiteral.FindStringSubmatch(node.Value); match != nil {
					keys = append(keys, match[1])
				}
			}
		}
	}
	return comments, keys
}

// asConfig spells a default as one would set it.
func asConfig(value reflect.Value) string {
	if value.IsZero() && value.Kind() != reflect.Bool {
		return "unset"
	}
	text := fmt.Sprint(value)
	switch value := value.Interface().(type) {
	case time.Duration:
		if text = fmt.Sprintf("%gm", value.Minutes()); value%day == 0 {
			text = fmt.Sprintf("%dd", value/day)
		}
	case int64:
		text = fmt.Sprintf("%dm", value>>20)
	case []string:
		text = strings.Join(value, " ")
	}
	return "`" + text + "`"
}

package mcp

import (
	"encoding/json"
	"fmt"
	"slices"
	"strconv"
	"strings"
)

const (
	longestList = 100
	// longestItem bounds a string in a list. Any path fits.
	longestItem  = 4 << 10
	longestError = 8 << 10
)

// The fields that any result may have beside its own. See [outputSchema].
const (
	warningsField   = "warnings"
	omittedField    = "omitted"
	nextCursorField = "next_cursor"
)

// cursorArg is in the arguments of a tool whose lists come in pages.
type cursorArg struct {
	Cursor string `json:"cursor,omitempty" jsonschema:"The next_cursor of the page before"`
}

type pagedArgs interface{ cursor() string }

func (a cursorArg) cursor() string { return a.Cursor }

// A page says which entries of its lists a result has.
type page struct {
	start int
	// resumable says that the tool takes a cursor.
	resumable bool
}

func pageOf(args any) (page, error) {
	paged, ok := args.(pagedArgs)
	if !ok || paged.cursor() == "" {
		return page{resumable: ok}, nil
	}
	start, err := strconv.ParseUint(paged.cursor(), 10, 31)
	if err != nil {
		return page{}, badCursor(paged.cursor())
	}
	return page{int(start), true}, nil
}

func badCursor(cursor string) error {
	return fmt.Errorf("%.40q is no cursor of this tool; pass the next_cursor of its last result, or none to start again", cursor)
}

// structure turns a reply into a JSON object of bounded size, with the call's warnings. It works on
// the JSON, so that a list which a reply gains is bounded too.
//
// Bytes that are not UTF-8 become U+FFFD on the way. Several clients' parsers refuse the lone
// surrogates that --json has for them.
func (c *call) structure(reply any, p page) (map[string]any, error) {
	text, err := encode(reply)
	if err != nil {
		return nil, err
	}
	decoder := json.NewDecoder(strings.NewReader(text))
	decoder.UseNumber()
	var object map[string]any
	if err := decoder.Decode(&object); err != nil {
		return nil, err
	}
	for _, warning := range c.warnings {
		if warnings, _ := object[warningsField].([]any); !slices.Contains(warnings, any(warning)) {
			object[warningsField] = append(warnings, warning)
		}
	}
	b := bounder{omitted: map[string]int{}, reword: c.server.inToolTerms}
	more := false
	for name, value := range object {
		if list, ok := value.([]any); ok && p.resumable && name != warningsField {
			list = list[min(p.start, len(list)):]
			value, more = list, more || len(list) > longestList
		}
		if _, isText := value.(string); !isText { // A patch and a command's output have bounds of their own.
			object[name] = b.bound(name, value)
		}
	}
	if len(b.omitted) > 0 {
		object[omittedField] = b.omitted
	}
	if more {
		object[nextCursorField] = strconv.Itoa(p.start + longestList)
	}
	return object, nil
}

type bounder struct {
	// omitted counts the entries that were cut, by the name of their list.
	omitted map[string]int
	reword  func(message string) string
}

func (b bounder) bound(name string, value any) any {
	switch value := value.(type) {
	case nil: // A nil pointer is left out of a reply, so this is a list.
		return []any{}
	case string:
		if name == warningsField || name == "reason" {
			return b.reword(shorten(value, longestItem))
		}
		return shorten(value, longestItem)
	case []any:
		if len(value) > longestList {
			b.omitted[name] += len(value) - longestList
			value = value[:longestList]
		}
		for i := range value {
			value[i] = b.bound(name, value[i])
		}
		return value
	case map[string]any:
		for name := range value {
			value[name] = b.bound(name, value[name])
		}
	}
	return value
}

// encode leaves <, > and & as they are, since a model reads the text.
func encode(value any) (string, error) {
	var text strings.Builder
	encoder := json.NewEncoder(&text)
	encoder.SetEscapeHTML(false)
	err := encoder.Encode(value)
	return strings.TrimSuffix(text.String(), "\n"), err
}

package daemon

import (
	"fmt"
	"go/ast"
	"go/types"
	"reflect"
	"regexp"
	"slices"
	"strings"
	"testing"

	"vibefs/internal/ipc"
	"vibefs/internal/reference"
)

// messageGroups puts the files of package ipc in the order of the page.
var messageGroups = []struct{ title, files string }{
	{"Messages about the daemon", "daemon.go"},
	{"Messages about sessions and mounts", "sessions.go summary.go processes.go covers.go hooks.go"},
	{"Messages about Git", "git.go log.go"},
	{"Messages about merging", "merge.go"},
	{"Messages about snapshots and loose files", "snapshots.go loose.go"},
	{"Messages about watching", "watch.go"},
	{"Messages about sandboxes", "sandbox.go sandbox_settings.go"},
	{"Messages about upkeep", "maintenance.go"},
}

// The reference has each request that the daemon routes and each type that those lead to, as package ipc declares them.
func TestReferenceIsCurrent(t *testing.T) {
	d := new(daemon)
	requests := routeKinds(d.routes())
	p := protocol{reference.Parse(t, "../ipc")}
	used := map[string]bool{}
	for _, name := range requests {
		p.reach(name, used)
	}
	var index, body strings.Builder
	for _, group := range messageGroups {
		var links []string
		fmt.Fprintf(&body, "\n## %s\n", group.title)
		for file := range strings.FieldsSeq(group.files) {
			for _, declared := range declaredTypes(p.files[file]) {
				name := declared.Name.Name
				if used[name] {
					body.WriteString(p.section(declared))
					delete(used, name)
				}
				if slices.Contains(requests, name) {
					links = append(links, typeLink(name))
				}
			}
		}
		fmt.Fprintf(&index, "- %s: %s.\n", group.title, strings.Join(links, ", "))
	}
	for name := range used {
		t.Errorf("messageGroups lacks the file that declares ipc.%s", name)
	}
	var allowed []string
	for _, name := range routeKinds(sandboxService{d: d}.routes(nil)) {
		allowed = append(allowed, typeLink(name))
	}
	fmt.Fprintf(&index, "\nA sandbox's socket allows %s.\n", strings.Join(allowed, ", "))
	reference.Check(t, "../../docs/socket.md", index.String()+body.String())
}

func routeKinds(routes []ipc.Route) (kinds []string) {
	for _, route := range routes {
		kinds = append(kinds, reflect.ValueOf(route).FieldByName("kind").String())
	}
	return kinds
}

// A protocol is the source of package ipc.
type protocol struct{ files map[string]*ast.File }

// jsonTypes are the Go types that have no section of their own.
var jsonTypes = map[string]string{
	"string": "string", "Path": "string", "bool": "boolean", "float64": "number", "time.Time": "time", "[]byte": "string in base64",
	"int": "integer", "int64": "integer", "uint32": "integer", "uint64": "integer", "Error": "[Error](#errors)",
}

// declaredTypes returns the types of a file, each with its comment.
func declaredTypes(file *ast.File) (specs []*ast.TypeSpec) {
	for _, decl := range file.Decls {
		if decl, ok := decl.(*ast.GenDecl); ok && len(decl.Specs) == 1 {
			if spec, ok := decl.Specs[0].(*ast.TypeSpec); ok {
				spec.Doc = decl.Doc
				specs = append(specs, spec)
			}
		}
	}
	return specs
}

func (p protocol) lookUp(name string) *ast.TypeSpec {
	for _, file := range p.files {
		for _, spec := range declaredTypes(file) {
			if spec.Name.Name == name {
				return spec
			}
		}
	}
	return nil
}

// reach adds to used the type of this name, and all that its fields and its reply lead to.
func (p protocol) reach(name string, used map[string]bool) {
	spec := p.lookUp(name)
	if spec == nil || spec.TypeParams != nil || used[name] || jsonTypes[name] != "" {
		return
	}
	used[name] = true
	for _, field := range fieldsOf(spec) {
		for node := range ast.Preorder(field.Type) {
			if ident, ok := node.(*ast.Ident); ok {
				p.reach(ident.Name, used)
			}
		}
	}
}

func fieldsOf(spec *ast.TypeSpec) []*ast.Field {
	if structure, ok := spec.Type.(*ast.StructType); ok {
		return structure.Fields.List
	}
	return nil
}

func (p protocol) section(spec *ast.TypeSpec) string {
	name := spec.Name.Name
	// The type's own name comes first, and may be that of a field too.
	article, rest, _ := strings.Cut(reference.Text(spec.Doc), name)
	text := fmt.Sprintf("\n### %s\n\n%s%s%s", name, article, name, inWireTerms(rest, spec))
	var items strings.Builder
	for _, field := range fieldsOf(spec) {
		goType := types.ExprString(field.Type)
		if reply, ok := strings.CutPrefix(goType, "Returns["); ok {
			text += fmt.Sprintf(" The reply is %s.", typeLink(strings.TrimSuffix(reply, "]")))
		} else if reply, ok := strings.CutPrefix(goType, "Streams["); ok {
			text += fmt.Sprintf(" The reply is a stream of %s.", typeLink(strings.TrimSuffix(reply, "]")))
		} else {
			fmt.Fprintf(&items, "- %s\n", describeField(field, spec))
		}
	}
	items.WriteString(p.values(name))
	return strings.TrimRight(text+"\n\n"+items.String(), "\n") + "\n"
}

func describeField(field *ast.Field, owner *ast.TypeSpec) string {
	kind := jsonType(types.ExprString(field.Type))
	if field.Tag == nil {
		return "The fields of " + kind + "."
	}
	name, options := jsonName(field)
	if options != "" {
		kind += ", optional"
	}
	comment := inWireTerms(reference.Text(field.Doc), owner)
	if comment == "" {
		return fmt.Sprintf("`%s` (%s)", name, kind)
	}
	if rest, ok := strings.CutPrefix(comment, "`"+name+"` "); ok {
		return fmt.Sprintf("`%s` (%s) %s", name, kind, rest)
	}
	return fmt.Sprintf("`%s` (%s). %s", name, kind, comment)
}

func jsonName(field *ast.Field) (name, options string) {
	name, options, _ = strings.Cut(reflect.StructTag(strings.Trim(field.Tag.Value, "`")).Get("json"), ",")
	return name, options
}

func jsonType(goType string) string {
	goType = strings.TrimPrefix(goType, "*")
	if kind, ok := jsonTypes[goType]; ok {
		return kind
	}
	if element, ok := strings.CutPrefix(goType, "[]"); ok {
		return "array of " + jsonType(element)
	}
	return typeLink(goType)
}

// values lists the constants of a type.
func (p protocol) values(typeName string) (list string) {
	for _, file := range p.files {
		for node := range ast.Preorder(file) {
			if spec, ok := node.(*ast.ValueSpec); ok && spec.Type != nil && types.ExprString(spec.Type) == typeName {
				list += fmt.Sprintf("- `%s`%s\n", types.ExprString(spec.Values[0]), strings.TrimPrefix(reference.Text(spec.Doc), spec.Names[0].Name))
			}
		}
	}
	return list
}

var goName = regexp.MustCompile(`\[\w+\]|\b[A-Z]\w*`)

// inWireTerms rewrites a comment's doc links as Markdown, and the Go names of owner's fields as their names in JSON.
func inWireTerms(comment string, owner *ast.TypeSpec) string {
	return goName.ReplaceAllStringFunc(comment, func(word string) string {
		if word[0] == '[' {
			return typeLink(strings.Trim(word, "[]"))
		}
		for _, field := range fieldsOf(owner) {
			if field.Tag != nil && field.Names[0].Name == word {
				name, _ := jsonName(field)
				return "`" + name + "`"
			}
		}
		return word
	})
}

func typeLink(name string) string { return fmt.Sprintf("[%s](#%s)", name, strings.ToLower(name)) }

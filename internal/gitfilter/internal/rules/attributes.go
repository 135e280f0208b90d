package rules

import (
	"maps"
	"slices"
)

// State is what the rules say about one attribute of a path.
type State uint8

// The states of gitattributes(5).
const (
	Unspecified State = iota
	Set
	Unset
	Valued
)

// Value is the state of an attribute, with its text if it is Valued.
type Value struct {
	State State
	Text  string
}

type assignment struct {
	name string
	Value
}

type attributeRule struct {
	pattern
	assignments []assignment
}

type attributeLayer struct {
	outer *attributeLayer
	dir   string
	rules []attributeRule
	index index
}

func newAttributeLayer(outer *attributeLayer, dir string, rules []attributeRule) *attributeLayer {
	return &attributeLayer{outer, dir, rules, newIndex(len(rules), func(i int) *pattern { return &rules[i].pattern })}
}

// Attributes is the attribute rules in force in a directory.
type Attributes struct {
	// override is info/attributes, which beats every file of the work tree.
	override, innermost *attributeLayer
	macros              map[string][]assignment
	dialect             Dialect
}

// NewAttributes returns the rules at the top of a work tree. files are in rising
// order of precedence, ending with the top .gitattributes; override is
// info/attributes. Only these can define macros.
func NewAttributes(files [][]byte, override []byte, dialect Dialect) *Attributes {
	off := Value{State: Unset}
	a := &Attributes{dialect: dialect, macros: map[string][]assignment{
		"binary": {{"diff", off}, {"merge", off}, {"text", off}},
	}}
	parse := func(outer *attributeLayer, file []byte) *attributeLayer {
		rules, macros := parseAttributes(file, dialect)
		maps.Copy(a.macros, macros)
		return newAttributeLayer(outer, "", rules)
	}
	for _, file := range files {
		a.innermost = parse(a.innermost, file)
	}
	a.override = parse(nil, override)
	return a
}

// Add returns the rules with those of the .gitattributes in dir laid over them.
func (a *Attributes) Add(dir string, file []byte) *Attributes {
	rules, _ := parseAttributes(file, a.dialect)
	if len(rules) == 0 {
		return a
	}
	inner := *a
	inner.innermost = newAttributeLayer(a.innermost, dir, rules)
	return &inner
}

// Of returns the attributes of a file. It is nil if no rule matches.
func (a *Attributes) Of(path string) map[string]Value {
	var values map[string]Value
	for _, layer := range [...]*attributeLayer{a.override, a.innermost} {
		for ; layer != nil; layer = layer.outer {
			s := below(layer.dir, path, false)
			for i := range layer.index.candidates(s.path) {
				if rule := &layer.rules[i]; rule.matches(s) {
					values = a.assign(values, rule.assignments)
				}
			}
		}
	}
	return values
}

// assign fills in what is still undecided, as rules are visited strongest first.
// That also ends the expansion of a macro that refers to itself.
func (a *Attributes) assign(values map[string]Value, assignments []assignment) map[string]Value {
	if values == nil {
		values = make(map[string]Value, len(assignments))
	}
	for _, next := range slices.Backward(assignments) {
		if _, decided := values[next.name]; decided {
			continue
		}
		values[next.name] = next.Value
		if next.State == Set {
			a.assign(values, a.macros[next.name])
		}
	}
	return values
}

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
}

// Attributes is the attribute rules in force in a directory.
type Attributes struct {
	// override is info/attributes, which beats every file of the work tree.
	override, innermost *attributeLayer
	macros              map[string][]assignment
	foldCase            bool
}

// NewAttributes returns the rules at the top of a work tree. files are in rising
// order of precedence, ending with the top .gitattributes; override is
// info/attributes. Only these can define macros.
func NewAttributes(files [][]byte, override []byte, foldCase bool) *Attributes {
	off := Value{State: Unset}
	a := &Attributes{foldCase: foldCase, macros: map[string][]assignment{
		"binary": {{"diff", off}, {"merge", off}, {"text", off}},
	}}
	parse := func(outer *attributeLayer, file []byte) *attributeLayer {
		rules, macros := parseAttributes(file, foldCase)
		maps.Copy(a.macros, macros)
		return &attributeLayer{outer: outer, rules: rules}
	}
	for _, file := range files {
		a.innermost = parse(a.innermost, file)
	}
	a.override = parse(nil, override)
	return a
}

// Add returns the rules with those of the .gitattributes in dir laid over them.
func (a *Attributes) Add(dir string, file []byte) *Attributes {
	rules, _ := parseAttributes(file, a.foldCase)
	if len(rules) == 0 {
		return a
	}
	inner := *a
	inner.innermost = &attributeLayer{outer: a.innermost, dir: dir, rules: rules}
	return &inner
}

// Of returns the attributes of a file. It is nil if no rule matches.
func (a *Attributes) Of(path string) map[string]Value {
	var values map[string]Value
	for _, layer := range [...]*attributeLayer{a.override, a.innermost} {
		for ; layer != nil; layer = layer.outer {
			s := below(layer.dir, path, false)
			for i := range slices.Backward(layer.rules) {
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

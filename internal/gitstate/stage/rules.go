package stage

import (
	"hash/fnv"
	"path"
)

// rules reads the .gitignore and .gitattributes files of a work tree, each once.
type rules struct {
	files Files
	// top is the work tree's prefix in the session.
	top      string
	contents map[string][]byte
}

func newRules(files Files, top string) *rules {
	return &rules{files: files, top: top, contents: map[string][]byte{}}
}

// read is a [gitfilter.RuleSource].
func (r *rules) read(name string) ([]byte, error) {
	if content, ok := r.contents[name]; ok {
		return content, nil
	}
	content, err := ReadFile(r.files, r.top+name)
	if err == nil {
		r.contents[name] = content
	}
	return content, err
}

// digest hashes the name of a file and the attribute files that bear on it.
func (r *rules) digest(file string) (uint64, error) {
	sum := fnv.New64a()
	sum.Write([]byte(file))
	for dir := file; dir != ""; {
		dir = parent(dir)
		content, err := r.read(path.Join(dir, ".gitattributes"))
		if err != nil {
			return 0, err
		}
		sum.Write([]byte{0})
		sum.Write(content)
	}
	return sum.Sum64(), nil
}

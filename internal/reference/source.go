package reference

import (
	"go/ast"
	"go/parser"
	"go/token"
	"path/filepath"
	"strings"
	"testing"

	"vibefs/internal/must"
)

// Parse returns the files of the package in dir, without its tests, by name.
func Parse(tb testing.TB, dir string) map[string]*ast.File {
	tb.Helper()
	files := map[string]*ast.File{}
	for _, path := range must.Get(filepath.Glob(filepath.Join(dir, "*.go")))(tb) {
		if !strings.HasSuffix(path, "_test.go") {
			files[filepath.Base(path)] = must.Get(parser.ParseFile(token.NewFileSet(), path, nil, parser.ParseComments))(tb)
		}
	}
	return files
}

// Text returns a comment on one line.
func Text(comment *ast.CommentGroup) string {
	return strings.Join(strings.Fields(comment.Text()), " ")
}

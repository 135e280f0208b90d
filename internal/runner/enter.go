package runner

import (
	"errors"
	"os"
	"slices"
	"strings"

	"vibefs/internal/view"
)

// EnterArgs are the arguments with which the program runs [Enter]. Those of Enter follow them.
var EnterArgs = []string{"daemon", "enter", "--"}

// endOfFields comes between the fields of a view, each NAME=VALUE, and the command.
const endOfFields = "--"

func (s Spec) encode() []string {
	fields := []string{"session=" + s.SessionID, "dir=" + s.Dir, "socket=" + s.View.Socket, "point=" + s.View.Point}
	for _, path := range s.View.Covers {
		fields = append(fields, "cover="+path)
	}
	if p := s.View.InPlace; p.Checkout != "" {
		fields = append(fields, "in-place="+p.Checkout, "in-place-dir="+p.Dir)
	}
	if p := s.View.Uncover; p.Checkout != "" {
		fields = append(fields, "uncover="+p.Checkout, "uncover-dir="+p.Dir)
	}
	for _, path := range view.SSHConfigs() { // Only out here can their owners be told.
		fields = append(fields, "owned="+path)
	}
	if s.Sandbox != nil {
		fields = append(fields, "sandbox="+encodeSandbox(s.Sandbox))
	}
	return append(fields, endOfFields)
}

func decode(args []string) (Spec, error) {
	end := slices.Index(args, endOfFields)
	if end < 0 || end == len(args)-1 {
		return Spec{}, errNotForUsers
	}
	s := Spec{View: new(view.View), Argv: args[end+1:]}
	for _, field := range args[:end] {
		switch name, value, _ := strings.Cut(field, "="); name {
		case "session":
			s.SessionID = value
		case "dir":
			s.Dir = value
		case "socket":
			s.View.Socket = value
		case "point":
			s.View.Point = value
		case "cover":
			s.View.Covers = append(s.View.Covers, value)
		case "in-place":
			s.View.InPlace.Checkout = value
		case "in-place-dir":
			s.View.InPlace.Dir = value
		case "uncover":
			s.View.Uncover.Checkout = value
		case "uncover-dir":
			s.View.Uncover.Dir = value
		case "owned":
			s.View.Owned = append(s.View.Owned, value)
		case "sandbox":
			var err error
			if s.Sandbox, err = decodeSandbox(value); err != nil {
				return Spec{}, errNotForUsers
			}
		default:
			return Spec{}, errNotForUsers
		}
	}
	return s, nil
}

var errNotForUsers = errors.New("only vibe itself runs this command")

// Enter makes the view in the new namespaces that this process has, and replaces the process by
// the command. It returns only if it fails.
func Enter(args []string) error {
	s, err := decode(args)
	if err != nil {
		return err
	}
	if s.Sandbox != nil {
		return s.enterSandbox()
	}
	if err := s.View.Enter(); err != nil {
		return err
	}
	s.View, s.Env = nil, os.Environ()
	return s.Exec()
}

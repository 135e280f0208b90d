package harness

import (
	"errors"
	"os/exec"
)

func prepareForOrdinaryUser() {}

func canActAsOrdinaryUser() error { return errors.New("it needs Linux") }

func startAsOrdinaryUser(*exec.Cmd) error { return canActAsOrdinaryUser() }

func becomeOrdinaryUser() error { return canActAsOrdinaryUser() }

func (*World) run(cmd *exec.Cmd) error { return cmd.Run() }

func (*World) leaveViews() error { return nil }

package sandbox

import (
	"encoding/binary"
	"errors"
	"os"
	"runtime"

	"golang.org/x/sys/unix"
)

// An abi has the numbers of system calls, in one of the ways in which a process can make them.
type abi struct {
	arch                       uint32
	ioctl, kill, socket        uint32
	addKey, requestKey, keyctl uint32
}

// architectures are little-endian. Each can also run the programs of its 32-bit ancestor.
var architectures = map[string][]abi{
	"amd64": {{unix.AUDIT_ARCH_X86_64, 16, 62, 41, 248, 249, 250}, {unix.AUDIT_ARCH_I386, 54, 37, 359, 286, 287, 288}},
	"arm64": {{unix.AUDIT_ARCH_AARCH64, 29, 129, 198, 217, 218, 219}, {unix.AUDIT_ARCH_ARM, 54, 37, 281, 309, 310, 311}},
}

var errArchitecture = errors.New("a sandbox can be made only on x86-64 and ARM64")

// The offsets in struct seccomp_data. That of an argument is of its low half, which is all that
// the kernel takes of these.
const (
	atNumber, atArch, atFirstArg, atSecondArg = 0, 4, 16, 24
	// x32Bit is set in the numbers of a third ABI of x86-64.
	x32Bit = 0x40000000
)

func load(offset uint32) unix.SockFilter {
	return unix.SockFilter{Code: unix.BPF_LD | unix.BPF_W | unix.BPF_ABS, K: offset}
}

func verdict(action uint32) unix.SockFilter {
	return unix.SockFilter{Code: unix.BPF_RET | unix.BPF_K, K: action}
}

// when runs body if the word at an offset compares so with value.
func when(offset uint32, comparison uint16, value uint32, body ...unix.SockFilter) []unix.SockFilter {
	jump := unix.SockFilter{Code: unix.BPF_JMP | comparison | unix.BPF_K, K: value, Jf: uint8(len(body))}
	return append([]unix.SockFilter{load(offset), jump}, body...)
}

// program refuses to type into a terminal, to reach the host of a virtual machine, which no network
// namespace stops, and to use the kernel's keyrings, which hold the user's credentials. With
// sharedGroup it also refuses to signal the caller's own process group.
func (a abi) program(sharedGroup bool) (program []unix.SockFilter) {
	forbidden, missing := verdict(unix.SECCOMP_RET_ERRNO|uint32(unix.EPERM)), verdict(unix.SECCOMP_RET_ERRNO|uint32(unix.ENOSYS))
	forbid := func(call, argument, value uint32) {
		program = append(program, when(atNumber, unix.BPF_JEQ, call, when(argument, unix.BPF_JEQ, value, forbidden)...)...)
	}
	forbid(a.ioctl, atSecondArg, unix.TIOCSTI)
	forbid(a.ioctl, atSecondArg, unix.TIOCLINUX)
	forbid(a.socket, atFirstArg, unix.AF_VSOCK)
	if sharedGroup {
		forbid(a.kill, atFirstArg, 0)
	}
	for _, call := range []uint32{a.addKey, a.requestKey, a.keyctl} {
		program = append(program, when(atNumber, unix.BPF_JEQ, call, missing)...)
	}
	program = append(program, when(atNumber, unix.BPF_JGE, x32Bit, missing)...)
	return append(program, verdict(unix.SECCOMP_RET_ALLOW))
}

// seccompFilter returns a pipe from which bubblewrap can read the filter.
func seccompFilter(sharedGroup bool) (*os.File, error) {
	abis, known := architectures[runtime.GOARCH]
	if !known {
		return nil, errArchitecture
	}
	var program []unix.SockFilter
	for _, a := range abis {
		program = append(program, when(atArch, unix.BPF_JEQ, a.arch, a.program(sharedGroup)...)...)
	}
	reader, writer, err := os.Pipe()
	if err != nil {
		return nil, err
	}
	err = binary.Write(writer, binary.NativeEndian, append(program, verdict(unix.SECCOMP_RET_KILL_PROCESS)))
	return reader, errors.Join(err, writer.Close())
}

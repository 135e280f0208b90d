package reftable

import (
	"encoding/binary"
	"fmt"
	"hash/crc32"
	"maps"
	"slices"

	"vibefs/internal/gitoid"
)

// Update returns a table that points a few refs at objects, the name of its file, and the
// new content of [ListFile]. The caller holds that file's lock from before it read the
// stack, and writes the table first.
func (s *Stack) Update(refs map[string]gitoid.OID) (name string, table, list []byte) {
	var records []byte
	for _, ref := range slices.Sorted(maps.Keys(refs)) {
		// No part of the name is shared, and the update's number is the table's own.
		records = append(appendVarint(append(records, 0), len(ref)<<3|oneID), ref...)
		records = append(append(records, 0), refs[ref].Bytes()...)
	}
	version, hashName := byte(1), ""
	if s.format == gitoid.SHA256 {
		version, hashName = 2, sha256Name
	}
	const usualBlockSize, oneRestart = 4096, 3 + 2
	first := headerSize + len(hashName) + blockHeaderSize
	length, update := first+len(records)+oneRestart, s.lastUpdate+1

	header := appendUint24(append([]byte(magic), version), max(length, usualBlockSize))
	header = append(binary.BigEndian.AppendUint64(binary.BigEndian.AppendUint64(header, update), update), hashName...)
	table = append(appendUint24(append(slices.Clone(header), refBlock), length), records...)
	table = binary.BigEndian.AppendUint16(appendUint24(table, first), 1)
	footer := slices.Concat(header, make([]byte, footerRest-crc32.Size))
	table = binary.BigEndian.AppendUint32(append(table, footer...), crc32.ChecksumIEEE(footer))

	name = fmt.Sprintf("0x%012x-0x%012[1]x-%08x.ref", update, crc32.ChecksumIEEE(records))
	return Dir + "/" + name, table, append(slices.Clone(s.list), name+"\n"...)
}

func appendUint24(b []byte, value int) []byte {
	return append(b, byte(value>>16), byte(value>>8), byte(value))
}

func appendVarint(b []byte, value int) []byte {
	digits := []byte{byte(value & 0x7f)}
	for value >>= 7; value > 0; value >>= 7 {
		value--
		digits = slices.Insert(digits, 0, 0x80|byte(value&0x7f))
	}
	return append(b, digits...)
}

package table

import (
	"regexp"
	"strings"

	"github.com/sage-pipe/sage-pipe/internal/fault"
)

// headSize is enough of a file to tell its format: a zip archive names its first member from byte 30 on.
const headSize = 30 + 256

// The members of the archives that scipy.sparse.save_npz writes.
var sparseMember = regexp.MustCompile(`^(indices|indptr|row|col|coords|offsets|format)\.npy$`)

// refuseForeign names the formats in which matrices are often saved, but which cannot be read.
func refuseForeign(head string) error {
	const byMATLAB = "in MATLAB: load('m.mat'); [i, j, v] = find(A); dlmwrite('m.csv', [i(:) j(:) v(:)], 'precision', 17)"
	var what, wayOut string
	switch member := firstZipMember(head); {
	case sparseMember.MatchString(member):
		what, wayOut = "a SciPy .npz matrix", "in Python: scipy.io.mmwrite('m.mtx', scipy.sparse.load_npz('m.npz'))"
	case strings.HasSuffix(member, ".npy"):
		what, wayOut = "a NumPy .npz archive", "in Python: scipy.io.mmwrite('m.mtx', scipy.sparse.coo_array(numpy.load('m.npz')['NAME']))"
	case strings.HasPrefix(head, "\x93NUMPY"):
		what, wayOut = "a NumPy .npy array", "in Python: scipy.io.mmwrite('m.mtx', scipy.sparse.coo_array(numpy.load('m.npy')))"
	case strings.HasPrefix(head, "MATLAB 5.0 MAT-file"):
		what, wayOut = "a MATLAB .mat file", byMATLAB+"; or in Python: scipy.io.mmwrite('m.mtx', scipy.sparse.coo_array(scipy.io.loadmat('m.mat')['A']))"
	case strings.HasPrefix(head, "MATLAB 7.3 MAT-file"):
		what, wayOut = "a MATLAB .mat file of version 7.3", byMATLAB
	default:
		return nil
	}
	return fault.Data.Errorf("the file is %s, which cannot be read (convert it, which numbers the ids from 1, %s)", what, wayOut)
}

// firstZipMember returns "" unless head starts a zip archive.
func firstZipMember(head string) string {
	const lengthAt, nameAt = 26, 30
	if len(head) < nameAt || !strings.HasPrefix(head, "PK\x03\x04") {
		return ""
	}
	length := int(head[lengthAt]) | int(head[lengthAt+1])<<8
	return head[nameAt:min(len(head), nameAt+length)]
}

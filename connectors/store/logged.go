package store

import (
	"errors"
	"io/fs"
	"path/filepath"
	"strings"

	"github.com/sage-pipe/sage-pipe/internal/disk"
)

// sinkLog is the folder in which Spark's streaming sink lists its files.
const sinkLog = "_spark_metadata"

func isMarker(name string) bool {
	return strings.HasPrefix(name, "_started_") || strings.HasPrefix(name, "_committed_")
}

func isPartition(name string) bool { return strings.Contains(name, "=") }

// folderLogs holds each folder that was looked into. A plain one is nil.
type folderLogs[K comparable] map[K]*LoggedFolder

func (f folderLogs[K]) keep(key K, folder LoggedFolder) {
	if f[key] = nil; folder.Sink != "" || len(folder.Markers) > 0 {
		kept := folder
		kept.Files = map[string]string{}
		f[key] = &kept
	}
}

func (f folderLogs[K]) logged() (folders []LoggedFolder) {
	for _, folder := range f {
		if folder != nil && (folder.Whole || len(folder.Files) > 0) {
			folders = append(folders, *folder)
		}
	}
	return folders
}

// inherit puts a folder in its parent's sink. A sink writes no folders but partitions,
// so any other is plain, unless it is met on a walk through the sink.
func (f *LoggedFolder) inherit(parent *LoggedFolder, name string) {
	if parent != nil && parent.Sink != "" && (parent.Whole || isPartition(name)) {
		f.Sink, f.InSink = parent.Sink, parent.InSink+name+"/"
	}
}

// noteFolder learns from a local folder's entries whether its writer keeps a record.
func (l *listing) noteFolder(path, resolved string, entries []fs.DirEntry) error {
	if _, known := l.logs[resolved]; known {
		return nil
	}
	var folder LoggedFolder
	folder.inherit(l.logAbove(resolved), filepath.Base(resolved))
	for _, entry := range entries {
		if name := entry.Name(); name == sinkLog && isFolder(join(path, name)) {
			folder.Sink, folder.InSink = path, ""
		} else if isMarker(name) && !entry.IsDir() {
			info, err := disk.Stat(join(path, name))
			if errors.Is(err, fs.ErrNotExist) { // vacuumed meanwhile
				continue
			} else if err != nil {
				return err
			}
			folder.Markers = append(folder.Markers, localObject(join(path, name), info))
		}
	}
	l.logs.keep(resolved, folder)
	return nil
}

// logAbove returns what a local folder may inherit. It reads no folder.
func (l *listing) logAbove(resolved string) *LoggedFolder {
	parent := filepath.Dir(resolved)
	if log, known := l.logs[parent]; known || !isPartition(filepath.Base(resolved)) {
		return log
	}
	if isFolder(join(parent, sinkLog)) {
		return &LoggedFolder{Sink: parent}
	}
	var log LoggedFolder
	log.inherit(l.logAbove(parent), filepath.Base(parent))
	return &log
}

// noteFile adds a local file that a folder or a glob led to to its folder's record, if there is one.
func (l *listing) noteFile(path, resolved string) error {
	folder, name := filepath.Dir(resolved), filepath.Base(resolved)
	// A link, or a glob without a wildcard in its last name, leads past the folder's entries.
	if _, known := l.logs[folder]; !known && strings.HasPrefix(name, "part-") {
		if _, err := l.visibleEntries(folder, folder); err != nil && !errors.Is(err, fs.ErrPermission) {
			return err
		}
	}
	if log := l.logs[folder]; log != nil {
		if _, known := l.names[resolved]; !known {
			log.Files[path] = name
		}
	}
	return nil
}

// logOf returns the record of a classified folder of a bucket, or nil if it is plain. It makes no request.
func (s *search) logOf(at location) *LoggedFolder {
	log, known := s.logs[at.place()]
	if known {
		return log
	}
	var folder LoggedFolder
	if at.key != "" {
		folder.inherit(s.logOf(at.parent()), at.name())
	}
	c := s.listed[at.place()]
	if s.sinks[at.place()] || c != nil && c.hasFolder(at.key+sinkLog) {
		folder.Sink, folder.InSink = at.path(), ""
	}
	if c == nil { // its markers are not known yet, so it is not remembered
		return &folder
	}
	for _, file := range c.files {
		if l := at.at(file.Path); isMarker(l.name()) {
			file.Path = l.String()
			folder.Markers = append(folder.Markers, file)
		}
	}
	s.logs.keep(at.place(), folder)
	return s.logs[at.place()]
}

// addFound adds a bucket's file that a folder or a glob led to.
func (s *search) addFound(l location, file Object) {
	if log := s.logOf(l.parent()); log != nil {
		if _, known := s.files[l.place()]; !known {
			log.Files[l.String()] = l.name()
		}
	}
	s.addFile(l, file)
}

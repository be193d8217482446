package committed

import (
	"bytes"
	"context"
	"encoding/json"
	"io"
	"slices"
	"strings"

	"github.com/sage-pipe/sage-pipe/connectors/store"
)

const maxManifestBytes = 16 << 20

// mayBeManifest goes by the name, to which a warehouse adds the export's prefix or a suffix.
func mayBeManifest(path string) bool {
	_, name := split(path)
	name = strings.ToLower(name)
	for _, suffix := range []string{".json", ".csv", ".txt"} {
		name = strings.TrimSuffix(name, suffix)
	}
	return strings.HasSuffix(name, "manifest")
}

// parseManifest returns the names of the files that a manifest lists, or none if the content is something else.
// It knows the JSON of Redshift and Aurora, and Athena's lines of URLs. Such lines could be data, so they are not sure.
func parseManifest(content []byte) (names []string, sure bool) {
	var manifest struct {
		Entries []struct {
			URL string `json:"url"`
		} `json:"entries"`
	}
	var urls []string
	if sure = json.Unmarshal(content, &manifest) == nil; sure {
		for _, entry := range manifest.Entries {
			urls = append(urls, entry.URL)
		}
	} else {
		for line := range bytes.Lines(content) {
			url := string(bytes.TrimSpace(line))
			if strings.Count(url, "://") != 1 || strings.ContainsAny(url, ",;|\t") {
				return nil, false
			}
			urls = append(urls, url)
		}
	}
	for _, url := range urls {
		if url == "" {
			return nil, false
		}
		names = append(names, url[strings.LastIndex(url, "/")+1:])
	}
	return names, sure
}

// withoutManifests passes over the manifests among some files, unless they were named themselves.
// A manifest does not decide what is read, as a folder may hold several exports.
func (v *verdicts) withoutManifests(ctx context.Context, source store.Source, files []store.Object) ([]store.Object, error) {
	manifests, folders, listed := map[string]bool{}, map[string]bool{}, map[string]bool{}
	var found map[string]bool
	for _, file := range files {
		if !mayBeManifest(file.Path) || file.Size > maxManifestBytes || slices.Contains(v.spec.Paths, file.Path) {
			continue
		}
		var content []byte
		if err := read(ctx, source, file, func(in io.Reader) (err error) { content, err = io.ReadAll(in); return err }); err != nil {
			return nil, err
		}
		if found == nil {
			found = namesOf(files)
		}
		names, sure := parseManifest(content)
		if slices.ContainsFunc(names, func(name string) bool { return found[name] }) {
			folder, _ := split(file.Path)
			manifests[file.Path], folders[folder] = true, true
			for _, name := range names {
				listed[name] = true
			}
		} else if sure && len(names) > 0 && len(files) > len(manifests)+1 {
			manifests[file.Path] = true
			v.warnf("left out %s, a manifest that lists none of the files found (name it by itself if it is data)", file.Path)
		}
	}
	if len(manifests) == 0 {
		return files, nil
	}
	files = slices.DeleteFunc(files, func(file store.Object) bool { return manifests[file.Path] })
	var unlisted []string
	for _, file := range files {
		if folder, name := split(file.Path); !listed[name] && liesIn(folder, folders) {
			unlisted = append(unlisted, file.Path)
		}
	}
	if len(unlisted) > 0 {
		v.warnf("the export's manifest does not list %s, which is read all the same (remove what an earlier export has left)", some(unlisted))
	}
	return files, nil
}

// namesOf returns the names of the files that are surely no manifests.
func namesOf(files []store.Object) map[string]bool {
	names := map[string]bool{}
	for _, file := range files {
		_, name := split(file.Path)
		names[name] = !mayBeManifest(name)
	}
	return names
}

// liesIn reports whether a folder, with its last separator, is one of some others or a partition below one.
func liesIn(folder string, others map[string]bool) bool {
	for !others[folder] {
		above, name := split(folder[:max(0, len(folder)-1)])
		if !strings.Contains(name, "=") {
			return false
		}
		folder = above
	}
	return true
}

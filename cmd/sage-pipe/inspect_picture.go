package main

import (
	"bytes"
	"image"
	"image/color"
	"image/png"
	"math"
	"os"
	"slices"
	"strings"

	"github.com/dustin/go-humanize"

	"github.com/sage-pipe/sage-pipe/internal/fault"
	"github.com/sage-pipe/sage-pipe/pipeline"
)

const (
	// A character is about twice as high as it is wide.
	pictureLines, pictureColumns = 24, 48
	inks                         = " .:-=+*#@"
	pngSide                      = 1024
)

// logScale shades the cells of a picture, from the fewest entries above none to the most.
type logScale struct{ least, most int64 }

func scaleOf(cells [][]int64) logScale {
	s := logScale{least: math.MaxInt64}
	for _, line := range cells {
		for _, count := range line {
			if count > 0 {
				s = logScale{min(s.least, count), max(s.most, count)}
			}
		}
	}
	return s
}

// shade returns 0 for an empty cell, and else 1 to darkest.
func (s logScale) shade(count int64, darkest int) int {
	switch count {
	case 0:
		return 0
	case s.most:
		return darkest
	}
	share := math.Log(float64(count)/float64(s.least)) / math.Log(float64(s.most)/float64(s.least))
	return 1 + int(math.Round(share*float64(darkest-1)))
}

func (s *sheet) density(m *pipeline.Profile) {
	cells := m.Density(pictureLines, min(pictureColumns, s.width-2))
	scale := scaleOf(cells)
	s.WriteString("\n")
	s.say("Density, with rows down and cols across:")
	edge := "+" + strings.Repeat("-", len(cells[0])) + "+\n"
	s.WriteString(edge)
	for _, line := range cells {
		s.WriteByte('|')
		for _, count := range line {
			s.WriteByte(inks[scale.shade(count, len(inks)-1)])
		}
		s.WriteString("|\n")
	}
	s.WriteString(edge)
	if scale.least == scale.most {
		s.say("%s is %s.", inks[len(inks)-1:], counted(scale.most, "entry"))
	} else {
		s.say("%s is %s to %s, on a log scale.", inks[1:], humanize.Comma(scale.least), counted(scale.most, "entry"))
	}
}

func writePNG(path string, m *pipeline.Profile) error {
	var file bytes.Buffer
	if err := png.Encode(&file, densityImage(m.Density(pngSide, pngSide))); err != nil {
		return err
	}
	if err := os.WriteFile(path, file.Bytes(), 0o666); err != nil {
		return fault.OfPath(err).Errorf("--png: %w", err)
	}
	return nil
}

// densityImage gives each cell the same whole number of pixels.
func densityImage(cells [][]int64) image.Image {
	if len(cells) == 0 {
		cells = [][]int64{{0}}
	}
	scale, palette := scaleOf(cells), blues()
	high, wide := pngSide/len(cells), pngSide/len(cells[0])
	picture := image.NewPaletted(image.Rect(0, 0, wide*len(cells[0]), high*len(cells)), palette)
	picture.Pix = picture.Pix[:0]
	for _, line := range cells {
		var pixels []byte
		for _, count := range line {
			pixels = append(pixels, bytes.Repeat([]byte{byte(scale.shade(count, len(palette)-1))}, wide)...)
		}
		picture.Pix = append(picture.Pix, slices.Repeat(pixels, high)...)
	}
	return picture
}

// blues returns white, and then shades from pale blue to nearly black.
func blues() color.Palette {
	const shades = 64
	palette := color.Palette{color.White}
	for i := range shades {
		between := func(pale, dark int) uint8 { return uint8(pale + (dark-pale)*i/(shades-1)) }
		palette = append(palette, color.RGBA{R: between(170, 0), G: between(205, 10), B: between(240, 70), A: 255})
	}
	return palette
}

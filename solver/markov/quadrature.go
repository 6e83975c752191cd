package markov

import (
	"math"

	"gonum.org/v1/gonum/integrate/quad"
	"gonum.org/v1/gonum/stat/combin"
	"gonum.org/v1/gonum/stat/distuv"
)

// Node is one value of the noise ε, and its probability.
type Node struct {
	Noise       []float64
	Probability float64
}

// Quadrature returns the Gauss–Hermite rule for standard normal noise of a size, with points nodes
// along each axis. It is exact for polynomials of a degree below 2·points.
func Quadrature(size, points int) []Node {
	places, weights := make([]float64, points), make([]float64, points)
	quad.Hermite{}.FixedLocations(places, weights, math.Inf(-1), math.Inf(1))
	axes := make([]int, size)
	for i := range axes {
		axes[i] = points
	}
	var nodes []Node
	for _, indices := range combin.Cartesian(axes) {
		node := Node{make([]float64, size), 1}
		for i, index := range indices {
			node.Noise[i] = math.Sqrt2 * places[index]
			node.Probability *= weights[index] / math.SqrtPi
		}
		nodes = append(nodes, node)
	}
	return nodes
}

// Expect returns E[f(w(t+1)) | w(t) = w] under a rule from Quadrature.
func (m Model) Expect(w []float64, rule []Node, f func(next []float64) float64) float64 {
	sum := 0.0
	for _, node := range rule {
		sum += node.Probability * f(m.Next(w, node.Noise))
	}
	return sum
}

// Band is an interval of a standard normal variable: its probability, and the mean and deviation within it.
type Band struct{ Probability, Mean, Deviation float64 }

// Bands cuts a standard normal variable at rising edges. It turns a process into a chain where, unlike
// with Quadrature, the caller decides how finely each tail is told apart.
func Bands(edges ...float64) []Band {
	bands := make([]Band, len(edges)+1)
	var below, density, moment float64 // Φ(x), φ(x) and x·φ(x) at the band's lower edge
	for i := range bands {
		upTo, upperDensity, upperMoment := 1.0, 0.0, 0.0
		if i < len(edges) {
			upTo, upperDensity = distuv.UnitNormal.CDF(edges[i]), distuv.UnitNormal.Prob(edges[i])
			upperMoment = edges[i] * upperDensity
		}
		probability := upTo - below
		mean := (density - upperDensity) / probability
		bands[i] = Band{probability, mean, math.Sqrt(max(1+(moment-upperMoment)/probability-mean*mean, 0))}
		below, density, moment = upTo, upperDensity, upperMoment
	}
	return bands
}

# Insert the highest point of |p|, and slide all atoms by damped Newton steps:
#   program[command="julia examples/solvers/sliding.jl"]
using LinearAlgebra

function array(folder, name)
    rows = [parse.(Float64, split(line, ',')) for line in eachline(joinpath(folder, "$name.csv"))]
    return permutedims(reduce(hcat, rows))
end

function settings(folder)
    lines = (split(line, " = ") for line in eachline(joinpath(folder, "problem.toml")))
    return Dict(line[1] => strip(line[2], '"') for line in lines if length(line) == 2)
end

# `jets` gives a kernel's values (m) and slopes (m, d) at x, and the Hessian of p there.
struct Sine; A::Matrix{Float64}; b::Vector{Float64}; h::Vector{Float64}; end
(K::Sine)(x) = K.h .* sin.(K.A * x + K.b)
function jets(K::Sine, x, r)
    k = K(x)
    return k, K.h .* cos.(K.A * x + K.b) .* K.A, -K.A' * (r .* k .* K.A)
end

struct Gaussian; sensors::Matrix{Float64}; sigma::Float64; height::Float64; end
(K::Gaussian)(x) = K.height * exp.(-vec(sum(abs2, K.sensors .- x', dims=2)) / 2K.sigma^2)
function jets(K::Gaussian, x, r)
    k, pull = K(x), (K.sensors .- x') / K.sigma^2
    return k, k .* pull, pull' * (r .* k .* pull) - dot(r, k) / K.sigma^2 * I
end

function kernel(folder, S)
    vector(name) = vec(array(folder, "kernel_$name"))
    S["loss"] == "squared" && S["nonnegative"] == "false" || return nothing
    if S["kernel"] == "sine"
        return Sine(array(folder, "kernel_frequencies"), vector("phases"), vector("heights"))
    end
    S["kernel"] == "gaussian" || return nothing
    sensors = array(folder, "kernel_sensors1")
    if isfile(joinpath(folder, "kernel_sensors2.csv"))
        second = vector("sensors2")
        sensors = [repeat(sensors, inner=(length(second), 1)) repeat(second, length(sensors))]
    end
    return Gaussian(sensors, parse(Float64, S["kernel_sigma"]), parse(Float64, S["kernel_height"]))
end

function objective(P, xs, w)
    r = P.data - sum(w .* P.K.(xs), init=zero(P.data))
    return dot(r, r) / 2 + P.alpha * sum(abs, w), r
end

function summit(P, r, starts)
    top, peak = starts[1], 0.0
    for x in starts, _ in 1:6
        k, slopes, bends = jets(P.K, x, r)
        abs(dot(r, k)) > abs(peak) && ((top, peak) = (x, dot(r, k)))
        step = -pinv(bends) * (slopes' * r)
        x = clamp.(x + step / max(1, 4norm(step ./ P.scale, Inf)), P.lower, P.upper)
    end
    return top, peak
end

function merged(xs, w, scale)
    for i in length(w):-1:2
        j = findfirst(x -> norm((x - xs[i]) ./ scale, Inf) < 1e-3, xs[1:i-1])
        j === nothing && continue
        xs[j] += (xs[i] - xs[j]) * abs(w[i]) / (abs(w[i]) + abs(w[j]))
        w[j] += w[i]
        deleteat!(xs, i), deleteat!(w, i)
    end
    return xs, w
end

function slide(P, xs, w)
    damping, d = 1e-6, length(P.scale)
    for _ in 1:60
        (J, r), n = objective(P, xs, w), length(w)
        n == 0 && break
        tangents, bend = zeros(length(r), n * (d + 1)), zeros(n * (d + 1), n * (d + 1))
        for i in 1:n
            (k, slopes, bends), own = jets(P.K, xs[i], r), (i - 1) * (d + 1) .+ (1:d+1)
            stiffness = dot(k, k) * [1; abs(w[i]) * norm(w, Inf) ./ P.scale .^ 2]
            tangents[:, own] = [k w[i] * slopes]
            bend[own, own] = damping * Diagonal(stiffness) - [0 r' * slopes; slopes' * r w[i] * bends]
        end
        descent = tangents' * r
        descent[1:d+1:end] -= P.alpha * sign.(w)
        root = cholesky(Symmetric(tangents' * tangents + bend), check=false)
        issuccess(root) || (damping *= 10; continue)
        step = reshape(root \ descent, d + 1, n)
        v = w + step[1, :]
        ys = [clamp.(x + move, P.lower, P.upper) for (x, move) in zip(xs, eachcol(step[2:end, :]))]
        ys, v = merged(ys[v .* w .> 0], v[v .* w .> 0], P.scale)
        objective(P, ys, v)[1] > J * (1 + 1e-14) && (damping *= 10; continue)
        xs, w, damping = ys, v, damping / 10
        dot(descent, step) < 1e-20 * J && break
    end
    return xs, w
end

function solve(folder, S, K)
    K === nothing && return "unsupported it knows sines and Gaussians, with signed least squares"
    checked = [K(collect(x)) for x in eachrow(array(folder, "check_points"))]
    reduce(hcat, checked)' ≈ array(folder, "check_values") || return "unsupported its formula is off"
    lower, upper, periodic, scale = collect.(eachcol(array(folder, "domain")))
    lines = range.(lower, upper, ceil.(Int, 6 * (upper - lower) ./ scale))
    nodes::Vector{Vector{Float64}} = vec(collect.(Iterators.product(lines...)))
    lower[periodic .== 1] .= -Inf
    upper[periodic .== 1] .= Inf
    P = (; K, data=vec(array(folder, "data")), alpha=parse(Float64, S["alpha"]), lower, upper, scale)
    table, xs, w = reduce(hcat, K.(nodes)), Vector{Float64}[], Float64[]
    for calls in 1:1000
        J, r = objective(P, xs, w)
        order = sortperm(abs.(table' * r), rev=true)
        top, peak = summit(P, r, [nodes[first(order, 3length(w) + 3)]; xs])
        gap = J / P.alpha * max(abs(peak) - P.alpha, 0) + P.alpha * sum(abs, w) - dot(r, P.data - r)
        println("step $gap 0 $calls ", join(reduce(vcat, vcat.(xs, w), init=Float64[]), ' '))
        flush(stdout)
        readline() == "next" || break
        if abs(peak) > P.alpha
            xs, w = push!(xs, top), push!(w, (peak - sign(peak) * P.alpha) / sum(abs2, K(top)))
        end
        xs, w = slide(P, xs, w)
    end
    GC.gc()  # or the garbage of compiling is collected on the clock of the next problem
    return "done"
end

for line in eachline()
    folder = match(r"^solve (.*) \S+$", line)[1]
    S = settings(folder)
    println(solve(folder, S, kernel(folder, S)))
    flush(stdout)
end

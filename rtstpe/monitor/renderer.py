"""Draws lines, fills and images with vispy, off screen.

An OpenGL widget makes Qt compose the whole window again for each frame, which alone takes longer
than a frame on software rendering. So each panel is rendered only when it changes, and Qt shows
the pixels. The calls go to vispy's plain OpenGL layer, as its command queue slows small draws.
"""

from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray
from PySide6.QtCore import QRectF
from PySide6.QtGui import QImage, QOffscreenSurface, QOpenGLContext
from vispy.gloo import gl

from rtstpe.arrays import Float32
from rtstpe.errors import RunError
from rtstpe.monitor import theme
from rtstpe.monitor.launch import NO_OPENGL

Frame = tuple[int, int, float]
Indices = NDArray[np.uint32]

#: The viewport overhangs the picture, as one vertex outside it sends a whole draw through clipping.
_OVERHANG = 128
# Rows come out top first and colours as BGRA, which is how Qt holds an image.
_PLACE = f"""
uniform vec3 frame;  // width, height, and device pixels for each logical one
vec4 place(vec2 point) {{
    return vec4((2.0 * point * frame.z - frame.xy) / (frame.xy + {2 * _OVERHANG}.0), 0.0, 1.0);
}}
"""
_FILL = (
    """attribute vec2 point; attribute vec4 colour; varying vec4 tint;
    void main() { gl_Position = place(point); tint = colour.bgra; }""",
    "varying vec4 tint; void main() { gl_FragColor = tint; }",
)
# A segment with round ends and soft edges. One of no length is a dot.
_STROKE = (
    """attribute vec4 ends; attribute vec3 corner; attribute vec4 colour;
    varying vec4 tint; varying vec4 local;
    void main() {
        vec2 span = ends.zw - ends.xy;
        float size = length(span), reach = 0.5 * corner.z + 0.5 / frame.z;
        vec2 along = size > 1e-4 ? span / size : vec2(1.0, 0.0);
        vec2 offset = vec2(corner.x * (0.5 * size + reach), corner.y * reach);
        vec2 middle = ends.xy + 0.5 * span;
        gl_Position = place(middle + offset.x * along + offset.y * vec2(-along.y, along.x));
        local = vec4(offset, 0.5 * size, reach) * frame.z;
        tint = colour.bgra;
    }""",
    """varying vec4 tint; varying vec4 local;
    void main() {
        float away = length(vec2(max(abs(local.x) - local.z, 0.0), local.y));
        gl_FragColor = vec4(tint.rgb, tint.a * clamp(local.w - away, 0.0, 1.0));
    }""",
)
_TRACE = (
    """attribute vec3 point; varying float shown;
    void main() { gl_Position = place(point.xy); shown = point.z; }""",
    """uniform vec4 colour; varying float shown;
    void main() { if (shown < 0.999) discard; gl_FragColor = colour.bgra; }""",
)
_UNBROKEN_TRACE = (
    "attribute vec3 point; void main() { gl_Position = place(point.xy); }",
    "uniform vec4 colour; void main() { gl_FragColor = colour.bgra; }",
)
_TEXTURED = """attribute vec2 corner; uniform vec4 box; varying vec2 at;
    void main() { at = corner; gl_Position = place(box.xy + corner * box.zw); }"""
_IMAGE = (
    _TEXTURED,
    """uniform sampler2D pixels; varying vec2 at;
    void main() { gl_FragColor = vec4(texture2D(pixels, at).bgr, 1.0); }""",
)
_DISC = (
    _TEXTURED,
    """uniform sampler2D pixels; uniform float radius; varying vec2 at;
    void main() {
        float depth = radius * (1.0 - 2.0 * length(at - 0.5));
        gl_FragColor = vec4(texture2D(pixels, at).bgr, clamp(depth, 0.0, 1.0));
    }""",
)
_RGBA8 = 0x8058
_CORNERS = np.array([(-1, -1), (1, -1), (-1, 1), (1, 1)], np.float32)
_UNIT_SQUARE = np.maximum(_CORNERS, 0)
_TWO_TRIANGLES = np.array([0, 1, 2, 2, 1, 3], np.uint32)


@dataclass
class Layer:
    """Shapes in logical pixels, clipped to a box, and drawn in this order."""

    clip: QRectF
    #: Quadrilaterals x 4 corners x (x, y, red, green, blue, alpha). Corners 0 and 3 are opposite.
    fills: list[Float32] = field(default_factory=list)
    #: Pixels, their box, and whether to show only the disc within it.
    images: list[tuple[theme.Pixels, QRectF, bool]] = field(default_factory=list)
    #: Points x (x, y, 1 or 0 for hidden), joined by the thinnest line, and its colour.
    traces: list[tuple[Float32, str]] = field(default_factory=list)
    #: Segments x (x0, y0, x1, y1, red, green, blue, alpha, width).
    strokes: list[Float32] = field(default_factory=list)


class Target:
    """A frame buffer and its image. Each user keeps its own, as changing the size is slow."""

    def __init__(self) -> None:
        self.image = QImage()
        self._frame = self._colours = 0

    def bind(self, width: int, height: int) -> None:
        if not self._frame:
            self._frame, self._colours = gl.glCreateFramebuffer(), gl.glCreateRenderbuffer()
        gl.glBindFramebuffer(gl.GL_FRAMEBUFFER, self._frame)
        if self.image.size().toTuple() != (width, height):
            gl.glBindRenderbuffer(gl.GL_RENDERBUFFER, self._colours)
            gl.glRenderbufferStorage(gl.GL_RENDERBUFFER, _RGBA8, width, height)
            gl.glFramebufferRenderbuffer(
                gl.GL_FRAMEBUFFER, gl.GL_COLOR_ATTACHMENT0, gl.GL_RENDERBUFFER, self._colours
            )
            self.image = QImage(width, height, QImage.Format.Format_RGB32)


class _Program:
    """Two shaders. ``attributes`` counts the floats of each part of a vertex, in their order."""

    def __init__(self, shaders: tuple[str, str], **attributes: int) -> None:
        self._handle = handle = gl.glCreateProgram()
        self._sizes = tuple(attributes.values())
        self._frame: Frame | None = None
        sources = {gl.GL_VERTEX_SHADER: _PLACE + shaders[0], gl.GL_FRAGMENT_SHADER: shaders[1]}
        for kind, source in sources.items():
            shader = gl.glCreateShader(kind)
            gl.glShaderSource(shader, f"#version 120\n{source}")
            gl.glCompileShader(shader)
            gl.glAttachShader(handle, shader)
        for index, name in enumerate(attributes):
            gl.glBindAttribLocation(handle, index, name)
        gl.glLinkProgram(handle)
        if not gl.glGetProgramParameter(handle, gl.GL_LINK_STATUS):
            raise RunError(NO_OPENGL)

    def use(self, frame: Frame) -> None:
        gl.glUseProgram(self._handle)
        if frame != self._frame:
            self._frame = frame
            gl.glUniform3f(self.uniform("frame"), *frame)

    def uniform(self, name: str) -> int:
        return int(gl.glGetUniformLocation(self._handle, name))

    def draw(self, mode: int, values: Float32, order: Indices | None = None) -> None:
        """OpenGL reads the vertices where they lie, which spares a copy into a buffer."""
        vertices = np.ascontiguousarray(values, np.float32).reshape(-1, sum(self._sizes))
        address, stride = vertices.ctypes.data, 4 * vertices.shape[1]
        for index, size in enumerate(self._sizes):
            gl.glEnableVertexAttribArray(index)
            gl.glVertexAttribPointer(index, size, gl.GL_FLOAT, False, stride, address)
            address += 4 * size
        if order is None:
            gl.glDrawArrays(mode, 0, len(vertices))
        else:
            gl.glDrawElements(mode, len(order), gl.GL_UNSIGNED_INT, order)
        for index in range(len(self._sizes)):
            gl.glDisableVertexAttribArray(index)


class Renderer:
    """Raises `RunError` if there is no OpenGL."""

    def __init__(self) -> None:
        self._context, self._surface = QOpenGLContext(), QOffscreenSurface()
        self._surface.create()
        usable = self._context.create() and self._context.makeCurrent(self._surface)
        if not usable or self._context.format().majorVersion() < 2:
            raise RunError(NO_OPENGL)
        self._fill = _Program(_FILL, point=2, colour=4)
        self._stroke = _Program(_STROKE, ends=4, colour=4, corner=3)
        self._trace, self._unbroken = _Program(_TRACE, point=3), _Program(_UNBROKEN_TRACE, point=3)
        self._image, self._disc = _Program(_IMAGE, corner=2), _Program(_DISC, corner=2)
        gl.glBindTexture(gl.GL_TEXTURE_2D, gl.glCreateTexture())
        for name in (gl.GL_TEXTURE_MIN_FILTER, gl.GL_TEXTURE_MAG_FILTER):
            gl.glTexParameteri(gl.GL_TEXTURE_2D, name, gl.GL_LINEAR)
        for name in (gl.GL_TEXTURE_WRAP_S, gl.GL_TEXTURE_WRAP_T):
            gl.glTexParameteri(gl.GL_TEXTURE_2D, name, gl.GL_CLAMP_TO_EDGE)
        red, green, blue, alpha = theme.rgba(theme.PANEL)
        gl.glClearColor(blue, green, red, alpha)
        gl.glEnable(gl.GL_SCISSOR_TEST)
        gl.glBlendFuncSeparate(gl.GL_SRC_ALPHA, gl.GL_ONE_MINUS_SRC_ALPHA, gl.GL_ZERO, gl.GL_ONE)

    @property
    def name(self) -> str:
        return str(gl.glGetParameter(gl.GL_RENDERER))

    def render(
        self, target: Target, layers: list[Layer], width: int, height: int, ratio: float
    ) -> QImage:
        """``width`` and ``height`` are in device pixels, ``ratio`` of them to a logical one."""
        self._context.makeCurrent(self._surface)
        target.bind(width, height)
        gl.glViewport(-_OVERHANG, -_OVERHANG, width + 2 * _OVERHANG, height + 2 * _OVERHANG)
        gl.glScissor(0, 0, width, height)
        gl.glLineWidth(max(1, round(ratio)))
        gl.glClear(gl.GL_COLOR_BUFFER_BIT)
        for layer in layers:
            self._draw(layer, (width, height, ratio))
        # Straight into the image: vispy's own read makes two more copies.
        form = (int(gl.GL_RGBA), int(gl.GL_UNSIGNED_BYTE))
        memory: Any = target.image.bits()
        self._context.functions().glReadPixels(0, 0, width, height, *form, memory)
        gl.check_error("a panel")
        target.image.setDevicePixelRatio(ratio)
        return target.image

    def _draw(self, layer: Layer, frame: Frame) -> None:
        clip, ratio = layer.clip, frame[2]
        box = (clip.x(), clip.y(), clip.width(), clip.height())
        gl.glScissor(*(max(0, round(side * ratio)) for side in box))
        if layer.fills:
            quads = np.concatenate(layer.fills)
            _blend(bool((quads[:, 0, 5] < 1).any()))
            self._quads(self._fill, quads, frame)
        for pixels, place, disc in layer.images:
            self._picture(pixels, place, disc, frame)
        for points, colour in layer.traces:
            _blend(False)
            program = self._unbroken if points[:, 2].all() else self._trace
            program.use(frame)
            gl.glUniform4f(program.uniform("colour"), *theme.rgba(colour))
            program.draw(gl.GL_LINE_STRIP, points)
        if layer.strokes:
            segments = np.concatenate(layer.strokes)
            vertices = np.empty((len(segments), 4, 11), np.float32)
            vertices[..., :8], vertices[..., 8:10] = segments[:, None, :8], _CORNERS
            vertices[..., 10] = segments[:, None, 8]
            _blend(True)
            self._quads(self._stroke, vertices, frame)

    def _picture(self, pixels: theme.Pixels, place: QRectF, disc: bool, frame: Frame) -> None:
        program = self._disc if disc else self._image
        program.use(frame)
        gl.glTexImage2D(gl.GL_TEXTURE_2D, 0, gl.GL_RGBA, gl.GL_RGBA, gl.GL_UNSIGNED_BYTE, pixels)
        gl.glUniform4f(program.uniform("box"), place.x(), place.y(), place.width(), place.height())
        if disc:
            gl.glUniform1f(program.uniform("radius"), frame[2] * place.width() / 2)
        _blend(disc)
        program.draw(gl.GL_TRIANGLE_STRIP, _UNIT_SQUARE)

    def _quads(self, program: _Program, quads: Float32, frame: Frame) -> None:
        # Drivers differ in what they make of a NaN.
        if not np.isfinite(quads.sum()):
            quads = quads[np.isfinite(quads.sum(axis=(1, 2)))]
        if len(quads):
            program.use(frame)
            program.draw(gl.GL_TRIANGLES, quads, _quad_indices(len(quads)))


def _blend(needed: bool) -> None:
    """Software rendering is much quicker without it."""
    (gl.glEnable if needed else gl.glDisable)(gl.GL_BLEND)


@lru_cache(32)
def _quad_indices(count: int) -> Indices:
    return (np.arange(0, 4 * count, 4, dtype=np.uint32)[:, None] + _TWO_TRIANGLES).ravel()

"""Fused multiply-add (FMA): a b + c, rounded once, on a processor that has no instruction for it.

LLVM would call the C library for each lane, and that switches the rounding mode every time. Here
the product of two float32 is exact in float64. The sum is rounded to odd: toward zero, with the
last bit set if anything was lost. Rounding that to float32 gives the bits that one rounding would.
"""

from typing import Any

from llvmlite import ir


def lacks_fma(codegen: Any) -> bool:
    """Returns whether the target has no FMA: an older x86, or a virtual machine posing as one."""
    triple, _, features = codegen.magic_tuple()
    return triple.startswith("x86") and not {"+fma", "+fma4"} & set(features.split(","))


def fused_in_doubles(builder: Any, a: Any, b: Any, c: Any) -> Any:
    """Emits code for a b + c on float32 vectors, with the same bits as an FMA instruction."""
    floats, width = a.type, a.type.count
    doubles, words = ir.VectorType(ir.DoubleType(), width), ir.VectorType(ir.IntType(64), width)
    a, b, c = (builder.fpext(x, doubles) for x in (a, b, c))
    product = builder.fmul(a, b)
    total = builder.fadd(product, c)
    # The two-sum: total + lost is exactly product + c. Beside an infinity, `lost` is NaN.
    of_c = builder.fsub(total, product)
    lost = builder.fadd(builder.fsub(product, builder.fsub(total, of_c)), builder.fsub(c, of_c))
    inexact = builder.zext(builder.fcmp_ordered("!=", lost, doubles(None)), words)
    bits = builder.bitcast(total, words)
    overshot = builder.lshr(builder.xor(bits, builder.bitcast(lost, words)), words([63] * width))
    odd = builder.or_(builder.sub(bits, builder.and_(overshot, inexact)), inexact)
    return builder.fptrunc(builder.bitcast(odd, doubles), floats)

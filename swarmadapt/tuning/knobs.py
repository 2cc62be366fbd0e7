from typing import Any

P: dict[str, Any] = dict(
    catspread=0.5,
    ell=1.5,
    noise=-5.0,
    doubt=2.0,
    ndoubt=3.0,
    maxfun=15,
    train=100,
    inc=0,
    sd=1.0,
    refit=3,
    pess=0.0,
    warp="log",
    q=0.5,
    gap=1.0,
    start=10,
    swarm=8,
    cands=100,
    rounds=2,
    floor=0.1,
    mut=0.15,
    half=50,
    cross=None,
    floor2=0.3,
    keep=8,
)
P.update(rounds=1, cands=150, sd=0.3, pess=1, train=64, zoom=0.1, zp=0.7)
P.update(lp=0.8, own=0.5, l0=0.5, l1=0.05, sd=0.8)
P.update(zoom=0.5, q=0.3)
P.update(
    lp=1.2,
    lmax=0.6,
    decay=110,
    floor=0.13,
    half=40,
    l1=0.07,
    cell=0.3,
    mut=0.2,
    grow=12,
    sd=1.5,
    sds=1.1,
    cands=128,
    pess=0.8,
)

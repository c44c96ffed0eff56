from tui_support import driven


@driven()
async def test_a_curve_of_a_code_without_messages_says_so(user, folder):
    await user.press("6", "r")
    await user.submit(n=30, dv=4, dc=3, eps="1=0.2", frames=100)
    await user.until(lambda: "against eps1" in user.screen)
    assert "k = 0, so its rates mean nothing" in user.screen


@driven()
async def test_a_curve_of_estimates_is_marked(user, folder):
    await user.press("6", "r")
    await user.submit(q=4, n=12, dc=6, eps="1=0.001,0.01", method="rare", seconds=600)
    await user.until(lambda: "~ estimated, not counted" in user.words)
    points = user.app.query_one("SerPane").points
    assert [x.method for x in points] == ["rare", "rare"]
    assert 0 < min(x.fer for x in points) < 1e-5

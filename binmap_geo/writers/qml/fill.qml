<symbol type="fill" name="$name" alpha="1" clip_to_extent="1">
  <layer class="SimpleFill" enabled="1">
    <Option type="Map">
      <Option type="QString" name="color" value="$rgb,$alpha"/>
      <Option type="QString" name="style" value="solid"/>
      <Option type="QString" name="outline_color" value="$rgb,255"/>
      <Option type="QString" name="outline_style" value="solid"/>
      <Option type="QString" name="outline_width" value="$width"/>
      <Option type="QString" name="outline_width_unit" value="MM"/>
      <Option type="QString" name="joinstyle" value="miter"/>
    </Option>
  </layer>
</symbol>

<qgis version="3.22.0" styleCategories="Symbology|CustomProperties">
  <customproperties>
    <Option type="Map"><Option type="QString" name="binmap/origin" value="$origin"/></Option>
  </customproperties>
  <pipe>
    <rasterrenderer type="singlebandpseudocolor" band="1" opacity="1" alphaBand="-1"
        classificationMin="$least" classificationMax="$largest">
      <rastershader>
        <colorrampshader colorRampType="INTERPOLATED" minimumValue="$least" maximumValue="$largest"
            labelPrecision="0">
          $entries
          <rampLegendSettings useContinuousLegend="0"/>
        </colorrampshader>
      </rastershader>
    </rasterrenderer>
  </pipe>
</qgis>
